"""localization.horizontal = "auto"."""

import numpy as np
import plain
import pytest
from scipy.ndimage import gaussian_filter
from support import built, compare, globe, localization, random_members, random_observations, ring

import hpcda
from hpcda import diagnostics
from hpcda.errors import InputError
from hpcda.filters import Letkf
from hpcda.filters.local import Neighborhood
from hpcda.geometry.pairs import sample_pairs
from hpcda.parallel.simulated import simulate
from hpcda.report import estimates
from hpcda.report.sampled_run import SampledRun
from hpcda.schemes.localization import AutomaticLength, as_weight, fitted_length, optimal_factor
from hpcda.settings import resolve
from hpcda.verification.advice import less_sampling_noise

AUTO = {"localization.horizontal": "auto"}


def test_exact_moments_give_the_optimal_factor():
    k, r = 20, np.linspace(0, 1, 11)
    found = optimal_factor(k, r**2 + (1 + r**2) / (k - 1), 1 + 2 * r**2 / (k - 1))
    np.testing.assert_allclose(found, (k - 1) * r**2 / (k * r**2 + 1), atol=1e-12)
    assert found[5] == pytest.approx(19 / 24, abs=1e-12)


def test_sampled_moments_give_it_too():
    a, b = np.random.default_rng(0).standard_normal((2, 20, 200_000))
    a, b = (x - x.mean(0) for x in (a, 0.5 * a + 0.75**0.5 * b))
    squares, products = np.mean((a * b).sum(0) ** 2), np.mean((a * a).sum(0) * (b * b).sum(0))
    assert optimal_factor(20, squares, products) == pytest.approx(19 / 24, abs=0.002)


def test_the_weight_multiplies_the_gain_by_the_factor():
    v, r, factor = 3.0, 0.7, np.array([0.1, 0.5, 1.0])
    weight = as_weight(factor, v / (v + r))
    np.testing.assert_allclose(v / (v + r / weight), factor * v / (v + r))


@pytest.mark.parametrize("name", ["gaspari-cohn", "gaussian"])
def test_a_tapers_own_length_is_found_whatever_lies_past_its_zero(name):
    distances = np.geomspace(50, 9000, 40)
    curve = plain.taper(name, distances, 700) + 0.5 * (distances > 4000)
    found = fitted_length(localization(ring(), taper=name).taper, distances, curve)
    assert found == pytest.approx(700, rel=0.01)


def test_the_pairs_cover_all_distances_from_a_grid_step():
    layout = globe(48)
    pairs = sample_pairs(localization(layout), 3000)
    a, b = layout.grid.positions[pairs.columns]
    apart = np.array(
        [plain.distance(layout.grid, p, q[None])[0] for p, q in zip(a, b, strict=True)]
    )
    np.testing.assert_allclose(pairs.distances[pairs.group], apart, rtol=2**0.25 - 1)
    assert np.histogram(apart, 500 * 2 ** np.arange(6))[0].min() > 150


def length_on_a_ring(members, error, **settings):
    reports = {"site": np.arange(0, members.shape[-1], 50), "variable": "x", "value": 0.0}
    reports["error"], layout = error, ring(members.shape[-1])
    result = hpcda.analyse(members, reports, layout=layout, **AUTO, **settings)
    fixed = {"localization.horizontal": (length := result.estimates["localization"])}
    same = hpcda.analyse(members, reports, layout=layout, **fixed, **settings)
    np.testing.assert_array_equal(result.members, same.members)
    return length


@pytest.mark.parametrize(("size", "width"), [(10, 4), (40, 4), (20, 12)])
def test_a_single_analysis_finds_the_length_that_theory_gives(size, width):
    """Smoothed white noise has the correlation exp(−s²/4w²)."""
    noise = np.random.default_rng(0).standard_normal((size, 1, 6000))
    members = gaussian_filter(noise, (0, 0, width), mode="wrap")
    members /= members.std()
    distance, lengths = np.arange(1, 200), np.geomspace(1, 100, 1000)
    squared = np.exp(-(distance**2) / (2 * width**2))
    factor = (size + 1) * squared / (size * squared + 1)

    def best(curve):
        misfits = [
            np.square(plain.taper("gaspari-cohn", distance, x) - curve).sum() for x in lengths
        ]
        return pytest.approx(lengths[np.argmin(misfits)], rel=0.1)  # lengths are 9 % apart

    assert length_on_a_ring(members, 0.25, filter__name="ensrf") == best(factor)
    assert length_on_a_ring(members, 0.25) == best(factor / (1 + 16 * (1 - factor)))


def test_units_and_fields_without_spread_do_not_matter():
    layout = globe(24)
    members = random_members(layout, 9) + 3 * random_members(layout, 9, 1)[..., :1]
    table = {"lat": 0, "lon": 0, "variable": "u", "pressure_hPa": 500, "value": 5, "error": 1}
    lengths = []
    for change in (lambda q: q, lambda q: q / 1024, lambda q: 0 * q + 1e-3):
        members[:, layout.slots["q"]] = change(members[:, layout.slots["q"]])
        lengths.append(
            hpcda.analyse(members, table, layout=layout, **AUTO).estimates["localization"]
        )
    assert lengths[0] == lengths[1] == pytest.approx(lengths[2], rel=0.1)


@pytest.mark.parametrize(("sites", "spread"), [(1, 1), (2, 1), (9, 0)])
def test_too_little_to_estimate_from_is_no_failure(sites, spread):
    members = spread * random_members(ring(sites), 5)
    assert 0 < length_on_a_ring(members, 1.0) < np.inf


@pytest.mark.parametrize(
    "filter", [{"name": "ensrf"}, {"weight_stride": 2}, {"name": "lekf", "averaging": 1}]
)
def test_the_halos_follow_the_length_and_last_as_long(filter, tmp_path, monkeypatch):
    built, build = [], Neighborhood.__init__

    def counted(self, reach, *arguments, **named):
        built.append(reach.horizontal)
        build(self, reach, *arguments, **named)

    monkeypatch.setattr(Neighborhood, "__init__", counted)
    run = hpcda.run("lorenz96", tmp_path, cycles=80, filter=filter, **AUTO)
    lengths = run.estimates.query("name == 'localization'").value.to_numpy()
    assert built == list(lengths[np.r_[True, np.diff(lengths) != 0]])
    assert len(lengths) == 80 and 2 < len(built) < 20


def test_a_stored_run_knows_each_cycles_length(tmp_path):
    settings = {"localization.taper": "cutoff", "output.members": True} | AUTO
    run = hpcda.run("lorenz96", tmp_path, cycles=30, **settings)
    lengths = run.estimates.set_index("time").value.iloc[[0, -1]]
    assert len({*lengths.astype(int)}) == 2
    for time, length in lengths.items():
        increment = diagnostics.single_observation_increment(run, "x", site=20, time=time)
        assert np.count_nonzero(increment.x) == 2 * int(length) + 1
    assert less_sampling_noise(run.settings) == {"localization.stretch": 0.75}


def test_a_rank_may_have_no_pair_and_no_observation():
    layout, scheme = ring(3), AutomaticLength()
    members, observation = random_members(layout, 6), random_observations(layout, 1)

    def length(world=None):
        filter = built(Letkf(), layout, localization(layout), 6, world)
        scheme.within(filter.context).begin(compare(filter, layout, members, observation)[1])
        return filter.localization.horizontal

    assert {*simulate(4, length)} == {length()} != {np.inf}


def test_the_report_shows_the_length(tmp_path):
    hpcda.run("lorenz96", tmp_path, cycles=5, **AUTO)
    assert [block.title for block in estimates.length([SampledRun(tmp_path)])] == [
        "Estimated localisation"
    ]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"localization.horizontal": "automatic"}, 'a number greater than 0, or "auto"'),
        ({"localization.horizontal": -1}, 'a number greater than 0, or "auto"'),
        ({"localization.horizontal": float("nan")}, 'a number greater than 0, or "auto"'),
        ({"localization.memory": 10}, 'applies only to localization.horizontal = "auto"'),
        (AUTO | {"localization.by_latitude.0": 500}, "horizontal would be ignored"),
        (AUTO | {"filter.name": "3dvar"}, "horizontal would be ignored"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(InputError, match=message):
        resolve("speedy", given)


def test_two_members_are_too_few():
    with pytest.raises(InputError, match="at least 3 members"):
        length_on_a_ring(random_members(ring(), 2), 1.0)
