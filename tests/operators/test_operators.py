from dataclasses import replace

import numpy as np
import pytest
from support import built, compare, globe, random_members, random_observations

from hpcda.filters.base import Filter
from hpcda.geometry.layout import Layout
from hpcda.observations.quality import Flag
from hpcda.observations.selection import QualityControl
from hpcda.observations.table import Observations, on_globe
from hpcda.operators import operator_for
from hpcda.operators.interpolation import Operator

LAYOUT = globe(48, sigma=(0.1, 0.3, 0.6, 0.95))


def test_it_is_exact_for_a_field_that_is_linear_in_latitude_longitude_and_ln_p():
    lat, lon = LAYOUT.grid.positions.T
    states = random_members(LAYOUT, 2)
    states[:, -1] = [[9e4], [1.03e5]]
    pressure = LAYOUT.sigma[:, None] * states[:, -1:]
    states[:, LAYOUT.slots["v"]] = 0.3 * lat - 0.1 * lon + 7 * np.log(pressure)
    table = Observations.of([[12.3, 45.6], [-70, 300]], variable="v", pressure=[500, 200])
    expected = table.position @ [0.3, -0.1] + 7 * np.log(100 * table.pressure)
    np.testing.assert_allclose(Operator(LAYOUT, table)(states), [expected, expected], atol=1e-12)


@pytest.mark.parametrize("pole", [90, -90])
def test_a_wind_at_a_pole_is_not_cancelled_by_the_one_across_it(pole):
    """A uniform flow over the pole, towards 90° E, has u = cos(lon)."""
    states = random_members(LAYOUT, 1)
    states[:, LAYOUT.slots["u"]] = np.cos(np.radians(LAYOUT.grid.positions[:, 1]))
    table = Observations.of([[pole, 0], [pole, 180]], variable="u", sigma=0.6)
    np.testing.assert_allclose(Operator(LAYOUT, table)(states)[0], [1, -1], atol=1e-12)


def standard_atmosphere(ground):
    """Of the ICAO, over a flat ground."""
    layout = Layout(LAYOUT.grid, LAYOUT.variables, LAYOUT.sigma, np.full(LAYOUT.columns, ground))
    state = np.zeros((1, *layout.shape))
    state[0, -1] = 101325 * (1 - 0.0065 * ground / 288.15) ** 5.25588
    state[0, layout.slots["T"]] = (
        288.15 * (layout.sigma[:, None] * state[0, -1] / 101325) ** 0.190263
    )
    return layout, state


def test_surface_pressure_at_other_heights_matches_the_standard_atmospheres_table():
    layout, state = standard_atmosphere(500.0)
    table = Observations.of(np.zeros((3, 2)), variable="ps", elevation=[0, 500, 1000])
    np.testing.assert_allclose(Operator(layout, table)(state)[0], [101325, 95461, 89875], atol=5)


def test_temperature_below_the_lowest_level_follows_the_lapse_rate():
    layout, state = standard_atmosphere(0.0)
    table = Observations.of([[0, 0]], variable="T", pressure=1000)
    assert Operator(layout, table)(state)[0, 0] == pytest.approx(287.43, abs=0.02)


def on_hybrid_levels(ground):
    """The same atmosphere, on levels that follow the ground only in part."""
    layout, state = standard_atmosphere(ground)
    a, b = np.array([1e4, 2e4, 1e4, 0]), np.array([0, 0.1, 0.5, 0.95])
    pressure = a[:, None] + b[:, None] * state[0, -1]
    state[0, layout.slots["T"]] = 288.15 * (pressure / 101325) ** 0.190263
    more = {"orography": layout.orography}
    return Layout.on_hybrid_levels(layout.grid, layout.variables, a, b, **more), state


@pytest.mark.parametrize("atmosphere", [standard_atmosphere, on_hybrid_levels])
def test_surface_reports_in_the_standard_atmosphere(atmosphere):
    """The lowest level is 431 m up, where the one-seventh law gives 1.71 times the wind at 10 m."""
    layout, state = atmosphere(500.0)
    for name, lowest in {"u": 17.1, "v": -1.71, "q": 0.008}.items():
        state[0, layout.slots[name].stop - 1] = lowest
    table = Observations.of(
        np.zeros((7, 2)),
        variable=["T", "T", "T", "u", "v", "q", "ps"],
        elevation=[100, 500, 900, 400, 500, 600, 100],
    )
    operator = operator_for(layout, table)
    values = operator(state)[0]
    np.testing.assert_allclose(values[:3], [287.5, 284.9, 282.3], atol=0.02)
    np.testing.assert_allclose(values[3:6], [10, -1, 0.008], rtol=2e-3)
    assert values[6] == pytest.approx(100129, abs=5)
    assert not operator.log_sigma(state[0, operator.pressure_slots]).any()


def test_a_surface_report_needs_a_known_ground():
    table = Observations.of(np.zeros((2, 2)), variable=["T", "ps"], elevation=0)
    assert Operator(LAYOUT, table).known.all()
    assert not Operator(replace(LAYOUT, orography=None), table).known.any()


def test_on_pressure_levels_heights_are_ln_p_whatever_the_surface_pressure():
    layout = Layout.on_pressure_levels(LAYOUT.grid, LAYOUT.variables, [1e4, 3e4, 7e4, 1e5])
    table = Observations.of(np.zeros((4, 2)), variable="T", pressure=[50, 200, 800, 950])
    heights = operator_for(layout, table).log_sigma(np.full((1, layout.columns), 9e4))
    np.testing.assert_allclose(heights[:3], np.log([0.05, 0.2, 0.8]))
    assert heights[3] > 0  # below the ground


def test_a_simulated_observation_on_a_hybrid_level_knows_its_pressure():
    layout, state = on_hybrid_levels(500.0)
    table = Observations.of(np.zeros((2, 2)), variable=["T", "ps"], sigma=[layout.sigma[2], 1])
    pressure = operator_for(layout, table).simulated_pressure(state[0])
    np.testing.assert_allclose(pressure, [100 + 954.61 / 2, np.nan], atol=0.01)


CASES = [
    (Flag.ASSIMILATED, {"variable": "T", "pressure": 500, "value": 271}),
    (Flag.ASSIMILATED, {"variable": "T", "pressure": 500, "value": 277}),  # within the spread
    (Flag.GROSS_ERROR, {"variable": "T", "pressure": 500, "value": 300}),
    (Flag.MISSING_VALUE, {"variable": "T", "pressure": 500}),
    (Flag.MISSING_VALUE, {"variable": "T", "pressure": 500, "value": 271, "error": np.nan}),
    (Flag.MISSING_VALUE, {"variable": "T", "value": 271}),
    (Flag.MISSING_VALUE, {"variable": "ps", "value": 1e5}),
    (Flag.OUT_OF_RANGE, {"variable": "T", "pressure": 500, "value": -3}),
    (Flag.OUT_OF_RANGE, {"variable": "T", "pressure": 50000, "value": 271}),
    (Flag.OUT_OF_RANGE, {"variable": "ps", "elevation": 0, "value": 1000}),
    (Flag.OUT_OF_RANGE, {"variable": "q", "pressure": 850, "value": 8}),
    (Flag.NOT_IN_MODEL, {"variable": "o3", "pressure": 500, "value": 1}),
    (Flag.BELOW_GROUND, {"variable": "T", "pressure": 1040, "value": 271}),
    (Flag.ABOVE_TOP, {"variable": "T", "pressure": 50, "value": 271}),
    (Flag.HEIGHT_MISMATCH, {"variable": "ps", "elevation": 900, "value": 9e4}),
]


@pytest.mark.parametrize(("flag", "row"), CASES)
def test_each_observation_is_told_what_became_of_it(flag, row):
    table = Observations.of(LAYOUT.grid.positions[500:501], **{"error": 0.5} | row)
    _, window = compare(
        built(Filter(), LAYOUT),
        LAYOUT,
        random_members(LAYOUT, 30),
        table,
        quality=QualityControl(5),
    )
    assert window.qc.tolist() == [flag]


def test_both_conventions_for_longitude_give_the_same_bits():
    east = np.arange(18001, 36000) / 100
    west = np.array([float(f"{lon - 360:.2f}") for lon in east])
    assert np.array_equal(on_globe(0 * east, west), on_globe(0 * east, east))


def test_a_member_is_observed_to_the_same_bits_alone_and_beside_others():
    """A dense network makes the kernel take eight members at a time."""
    members = random_members(layout := globe(), 19)
    operator = Operator(layout, random_observations(layout, members[0].size))
    alone = np.concatenate([operator(member[None]) for member in members])
    assert operator(members).tobytes() == alone.tobytes()
