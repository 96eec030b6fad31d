"""localization.vertical_modes, against the Kalman filter with a tapered covariance."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from support import (
    TINY,
    analyse,
    assert_close,
    built,
    compare,
    globe,
    localization,
    random_members,
    random_observations,
)

import hpcda
from hpcda.cli import main
from hpcda.errors import InputError
from hpcda.filters import Letkf, gain_form
from hpcda.geometry.vertical import VerticalModes
from hpcda.parallel.simulated import simulate
from hpcda.settings import resolve

SPEEDY = (0.08, 0.2, 0.34, 0.51, 0.685, 0.835, 0.95)
LAYOUT, K = globe(8, (0.2, 0.35, 0.6, 0.9)), 6
MEMBERS = random_members(LAYOUT, K)
TAPER = plain.taper("gaspari-cohn", np.abs(LAYOUT.coordinate - LAYOUT.coordinate[:, None]), 0.4)


def modes(layout, length, count):
    return VerticalModes(localization(layout, vertical=length).vertical, count).at(
        layout.coordinate
    )


def test_all_modes_give_the_taper_and_fewer_keep_the_variance():
    np.testing.assert_allclose((u := modes(LAYOUT, 0.4, 9)) @ u.T, TAPER, atol=1e-14)
    for count in range(1, 7):  # at this length SPEEDY's top levels stand alone
        np.testing.assert_allclose(np.square(modes(globe(8, SPEEDY), 0.1, count)).sum(axis=1), 1)


@pytest.mark.parametrize("count", [0, 3, 200])
@pytest.mark.parametrize("vertical", [0.4, np.inf])
def test_one_mode_is_the_letkf_without_a_vertical_taper(count, vertical):
    """With any part of H(x) that the operator does not give, as in four dimensions."""
    observations, results = random_observations(LAYOUT, count), []
    for filter, length in (Letkf(vertical_modes=1), vertical), (Letkf(), np.inf):
        filter = built(filter, LAYOUT, localization(LAYOUT, 1500.0, length), K)
        background, window = compare(filter, LAYOUT, MEMBERS, observations)
        offset = observations.error * np.random.default_rng(2).standard_normal((K, count))
        window = replace(window, time_offset=offset, inflation=1.2)
        results.append(
            filter.update(
                background, replace(window, prediction=window.observe(background))
            ).members
        )
    assert_close(*results, MEMBERS, 1e-12)
    np.testing.assert_array_equal(*(result == MEMBERS for result in results))


def deep(columns, observations):
    return (columns["T"] * np.cos(np.arange(4)[:, None] + observations["channel"])).sum(axis=1)


def reports(count, seed=0):
    """Of deep layers, on the grid's columns, and H of (row, slot × column)."""
    random = np.random.default_rng(seed)
    column, channel = random.integers(LAYOUT.columns, size=count), np.arange(count)
    h = np.zeros((count, *LAYOUT.shape))
    h[np.arange(count), LAYOUT.slots["T"], column] = np.cos(np.arange(4) + channel[:, None])
    h, (lat, lon) = h.reshape(count, -1), LAYOUT.grid.positions[column].T
    value = h @ MEMBERS.mean(0).ravel() + random.standard_normal(count)
    table = {"lat": lat, "lon": lon, "variable": "deep", "channel": channel, "value": value}
    return table | {"error": random.uniform(0.5, 2, count)}, h


def analysed(table, count, members=MEMBERS, **more):
    chosen = {"horizontal": 2500, "vertical": 0.4, "vertical_modes": count}
    more |= {} if "hx_1" in table else {"observations__operators": {"deep": deep}}
    return hpcda.analyse(members, table, layout=LAYOUT, localization=chosen, **more).members


def tapered_covariance(count, members=MEMBERS):
    u = modes(LAYOUT, 0.4, count)[[*range(4)] * 4 + [3]].repeat(LAYOUT.columns, axis=0)
    return (u @ u.T) * np.cov(members.reshape(K, -1).T)


@pytest.mark.parametrize(("rows", "count"), [(10, 4), (10, 2), (150, 4), (150, 2)])
def test_it_is_the_kalman_filter_with_a_tapered_covariance(rows, count):
    """The perturbations have Andrews's (1968) gain, with symmetric roots."""
    (table, h), x = reports(rows), (MEMBERS - MEMBERS.mean(0)).reshape(K, -1).T * 1.1
    p, expected = 1.21 * tapered_covariance(count), np.empty_like(MEMBERS)
    d, positions = table["value"] - h @ MEMBERS.mean(0).ravel(), np.c_[table["lat"], table["lon"]]
    for column, place in enumerate(LAYOUT.grid.positions):
        w = plain.taper("gaspari-cohn", plain.distance(LAYOUT.grid, place, positions), 2500)
        scaled, own = (scale := np.sqrt(w) / table["error"])[:, None] * h, slice(column, None, 32)
        values, vectors = np.linalg.eigh(total := scaled @ p @ scaled.T + np.eye(rows))
        root, cross = (vectors * np.sqrt(values)) @ vectors.T, p[own] @ scaled.T
        mean = MEMBERS.mean(0)[:, column] + cross @ np.linalg.solve(total, scale * d)
        after = mean + (x[own] - cross @ np.linalg.solve(total + root, scaled @ x)).T
        expected[..., column] = after if w.any() else MEMBERS[..., column]
    assert_close(analysed(table, count, inflation__multiplicative=1.21), expected, MEMBERS)


@pytest.mark.parametrize("rows", [5, 30])
def test_applied_to_the_modulated_members_it_gives_the_kalman_covariance(rows):
    z, h = (np.random.default_rng(0).standard_normal(shape) for shape in ((9, 12), (rows, 9)))
    after = z + z @ gain_form.weights_of(np.c_[h @ z, h @ z, np.zeros(rows)][None], 12)[0]
    expected = np.linalg.inv(np.linalg.inv(z @ z.T) + h.T @ h)
    np.testing.assert_allclose(after @ after.T, expected, atol=1e-12)


def test_a_row_that_brings_hx_is_modulated_at_its_level_or_else_as_the_mean_of_all():
    column, slot = 13, LAYOUT.slots["T"].start + 1
    (lat, lon), y = LAYOUT.grid.positions[column], MEMBERS[:, slot, column]
    row = {"lat": lat, "lon": lon, "variable": "T", "value": y.mean() + 1, "error": 1.0}
    given = row | {"variable": "radiance"} | {f"hx_{k + 1}": y[k] for k in range(K)}
    level = {"pressure_hPa": 0.35 * MEMBERS[:, -1, column].mean() / 100}
    x = MEMBERS[:, LAYOUT.slots["T"], column]
    gain = np.cov(x.T)[1] / (y.var(ddof=1) + 1)
    for table, taper in (given | level, TAPER[1]), (given, TAPER.sum(0) / TAPER.sum() ** 0.5):
        increment = (analysed(table, 4) - MEMBERS).mean(0)[LAYOUT.slots["T"], column]
        np.testing.assert_allclose(increment, taper * gain, atol=1e-11)


def test_what_needs_weights_for_each_level_is_refused_by_name(tmp_path, capsys):
    chosen = TINY | {"cycles": 2, "localization.vertical_modes": 2, "output.members": True}
    with pytest.raises(InputError, match="vertical_modes"):
        hpcda.run("speedy", tmp_path / "smoothed", filter__smoother_lag=1, **chosen)
    hpcda.run("speedy", tmp_path / "run", **chosen)
    assert main(["impact", str(tmp_path / "run"), "--hours", "6"]) == 2
    assert "a run with localization.vertical_modes" in capsys.readouterr().err


def test_a_thin_layer_is_its_nearest_level():
    (lat, lon), y = LAYOUT.grid.positions[5], MEMBERS[:, LAYOUT.slots["T"].start + 2, 5]
    row = {"lat": lat, "lon": lon, "variable": "layer_temperature", "pressure_hPa": 550}
    row |= {"value": 270, "error": 1}
    found = hpcda.analyse(MEMBERS, row | {"layer_width": 1e-4}, layout=LAYOUT).departures
    assert found.background.item() == pytest.approx(y.mean())
    with pytest.raises(InputError, match="layer_width should be above 0"):
        hpcda.analyse(MEMBERS, row | {"layer_width": -1}, layout=LAYOUT)


def test_relaxation_acts_as_usual():
    table = reports(40)[0]
    expected = 0.7 * MEMBERS.std(0) + 0.3 * analysed(table, 3).std(0)
    np.testing.assert_allclose(analysed(table, 3, inflation__rtps=0.7).std(0), expected, rtol=1e-9)


def test_with_one_mode_correlated_errors_and_transforms_are_the_letkfs():
    table = {"lat": 10, "lon": 20, "platform": "sonde", "variable": "q", "value": 0.011}
    table |= {"pressure_hPa": [400, 500, 700], "error": 1e-3}
    more = {"observations__correlations": {"sonde": 0.5}, "filter__transforms": {"q": 1e-4}}
    more |= {"localization__vertical": np.inf, "localization__horizontal": 3000}
    one, letkf = (
        hpcda.analyse(MEMBERS, table, layout=LAYOUT, localization__vertical_modes=m, **more).members
        for m in (1, 0)
    )
    assert np.abs(letkf - MEMBERS).max() > 1
    assert_close(one, letkf, MEMBERS)


def test_neither_ranks_nor_batches_change_a_bit(monkeypatch):
    layout = globe(16)
    members, observations = random_members(layout, 7), random_observations(layout, 400)
    reach = localization(layout, 900.0, 0.4)
    inflation = np.random.default_rng(0).uniform(1, 1.5, (4, layout.columns))

    def analysis(world=None):
        filter = built(Letkf(vertical_modes=3), layout, reach, 7, world)
        own = inflation[:, filter.context.band.columns]
        return analyse(filter, layout, members, observations, own)[0]

    expected = analysis()
    monkeypatch.setattr(gain_form, "VALUES_AT_ONCE", 1)
    for found in (analysis(), *simulate(5, analysis)):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("preset", "given", "message"),
    [
        ("lorenz96", {}, "only to a model on the Earth"),
        ("speedy", {"filter.name": "ensrf"}, 'only to filter.name = "letkf"'),
        ("speedy", {"localization.vertical": np.inf}, "needs a length"),
        ("speedy", {"localization.levels": "adjacent"}, '"adjacent" does not go with'),
        ("speedy", {"filter.weight_stride": 2}, "weight_stride = 2 does not go with"),
        ("speedy", {"filter.precision": "single"}, '"single" does not go with'),
    ],
)
def test_refusals(preset, given, message):
    with pytest.raises(InputError, match=message):
        resolve(preset, given | {"localization.vertical_modes": 3})
