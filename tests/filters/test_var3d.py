import numpy as np
import plain
import pytest
from support import analyse, built, globe, random_members, random_observations, ring

import hpcda
from hpcda.cli import main
from hpcda.filters.var3d import recursive
from hpcda.filters.var3d.covariance import root_of
from hpcda.filters.var3d.filter import Var3d
from hpcda.filters.var3d.statistics import estimate, guess
from hpcda.observations.table import Observations
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World

LAYOUT = globe(48)
RANDOM = np.random.default_rng(0)


def statistics(length=2.0, balance=0.0):
    return {
        name: np.full_like(values, value)
        for (name, values), value in zip(
            guess(LAYOUT).items(), (0, length, length, balance), strict=True
        )
    } | {"variance": guess(LAYOUT)["variance"]}


def test_the_recursive_filter_has_the_published_coefficients():
    expected = [0.18423, 1.51262, -0.95194, 0.29114, -0.03604]
    np.testing.assert_allclose(recursive.coefficients(np.array([2.0]))[0], expected, atol=1e-5)


@pytest.mark.parametrize("deviations", ["level", "zonal", "full"])
def test_the_adjoint_passes_the_dot_product_test(deviations):
    uneven = {
        name: values * RANDOM.uniform(0.5, 1.5, values.shape)
        for name, values in statistics(balance=0.6).items()
    }
    root, (a, b) = (
        root_of(LAYOUT, uneven, 1.3, deviations),
        RANDOM.standard_normal((2, *LAYOUT.shape)),
    )
    assert np.vdot(root.apply(a), b) == pytest.approx(np.vdot(a, root.adjoint(b)), rel=1e-12)


def increment(variable, balance=0.0, **row):
    """From one observation at 49°N on the meridian of zero, a typical error above the state."""
    state = np.zeros((1, *LAYOUT.shape))
    state[0, LAYOUT.slots["T"]], state[0, -1] = 270, 1e5
    slot = LAYOUT.slots[variable].start
    error = LAYOUT.typical_error[slot]
    table = Observations.of(
        [[LAYOUT.grid.lat[18], 0]],
        variable=variable,
        value=state[0, slot, 0] + error,
        error=error,
        **row,
    )
    analysis, _ = analyse(
        built(Var3d(), LAYOUT, background_errors=lambda: statistics(2.0, balance)),
        LAYOUT,
        state,
        table,
    )
    return (analysis - state)[0].reshape(-1, 24, 48)


def test_one_observation_gives_half_its_innovation_in_a_gaussian_on_its_level():
    change = increment("T", pressure=600)
    on_level, steps = change[LAYOUT.slots["T"].start + 1], np.arange(-4, 5)
    np.testing.assert_allclose(on_level[18, steps], 0.5 * np.exp(-(steps**2) / 8), atol=0.02)
    np.testing.assert_allclose(on_level[18 + steps, 0], 0.5 * np.exp(-(steps**2) / 8), atol=0.02)
    assert np.abs(change).sum() == pytest.approx(np.abs(on_level).sum())


def test_high_pressure_in_the_north_turns_the_wind_clockwise_at_the_geostrophic_speed():
    change = increment("ps", balance=1.0, elevation=0)
    u, v, ps = change[2], change[5], change[-1]
    assert u[20, 0] > 0 > u[16, 0]
    assert v[18, -2] > 0 > v[18, 2]
    lat = np.radians(LAYOUT.grid.lat[18])
    gradient = (ps[18, 3] - ps[18, 1]) / (2 * 6.371e6 * np.cos(lat) * np.radians(7.5))
    assert v[18, 2] == pytest.approx(gradient / (1.23 * 2 * 7.292e-5 * np.sin(lat)), rel=0.03)


def test_with_a_full_covariance_it_is_the_kalman_mean():
    layout = ring(10)
    members, observations = random_members(layout, 30), random_observations(layout, 14)
    filter = built(
        Var3d(), layout, background_errors=lambda: {"covariance": np.cov(members[:, 0].T)}
    )
    analysis, _ = analyse(filter, layout, members.mean(0)[None], observations)
    np.testing.assert_allclose(analysis[0, 0], plain.kalman(members, observations)[0], atol=1e-7)


def test_statistics_are_recovered_from_samples_that_have_them():
    """Below two grid points the recursive filter is narrower than its Gaussian."""
    root = root_of(LAYOUT, statistics(2.5, 0.7))
    samples = np.array([root.apply(RANDOM.standard_normal(LAYOUT.shape)) for _ in range(150)])
    found = estimate(LAYOUT, samples, World(), Partition.even(150, 1))
    assert np.median(found["balance"]) == pytest.approx(0.7, abs=0.03)
    assert np.median(found["zonal_length"]) == pytest.approx(2.5, rel=0.1)
    np.testing.assert_allclose(found["meridional_length"], 2.5, rtol=0.12)
    np.testing.assert_allclose(found["variance"].mean(1), LAYOUT.typical_error**2, rtol=0.1)


def test_a_trained_file_gives_the_run_that_trains_for_itself(tmp_path):
    path = tmp_path / "b.nc"
    assert main(["train", "3dvar", "lorenz96", "--out", str(path)]) == 0
    own, given = (
        hpcda.run("lorenz96", tmp_path / str(i), cycles=400, filter={"name": "3dvar", **extra})
        for i, extra in enumerate([{}, {"statistics": path}])
    )
    assert own.summary["checksum"] == given.summary["checksum"]
    assert own.scores.query("stage == 'analysis'").rmse[50:].mean() == pytest.approx(0.40, rel=0.1)
    with pytest.raises(hpcda.InputError, match="has the grid '40 site"):
        hpcda.run(
            out=tmp_path / "globe",
            filter={"name": "3dvar", "statistics": path},
            model__truncation=10,
        )
    assert main(["train", "3dvar", "lorenz96", "--out", str(path)]) == 2
