"""The B of stated lengths and sizes, judged by its exact covariances and by finite differences."""

from dataclasses import replace

import numpy as np
import pytest
from support import analyse, built, ring

import hpcda
from hpcda import ATMOSPHERE, InputError, Layout, ProjectedGrid, RegionalGrid, Variable
from hpcda.filters.var3d.covariance import root_of
from hpcda.filters.var3d.filter import Var3d
from hpcda.filters.var3d.lattice import Bumps, bumps_round
from hpcda.geometry.levels import InState
from hpcda.observations.table import Observations
from hpcda.parallel.simulated import simulate
from hpcda.settings import Settings, resolve
from hpcda.settings.components import stated_covariance
from hpcda.variables import NEAR_SURFACE

SIGMA = np.exp(np.linspace(-1.5, 0, 31))
GRID = RegionalGrid(np.arange(30, 50.1, 0.5), np.arange(-110, -85.0, 0.5))
LAYOUT = Layout(GRID, ATMOSPHERE, SIGMA, np.zeros(len(GRID.positions)))
MIDDLE = 20 * GRID.shape[1] + 25  # the column at 40°N, 97.5°W
RADIUS = 6.371e6


def statistics(layout=LAYOUT, **chosen):
    return stated_covariance(Settings.model_validate({"covariance": chosen}), layout)


def calm(layout=LAYOUT):
    values = {"T": 270, "q": 0.004, "Q2": 0.005, "ps": 1e5, "p": 1e5}
    state = layout.by_slot({name: values.get(name, 0.0) for name in layout.slots})
    if "p" in layout.slots:
        state[layout.slots["p"]] *= layout.sigma
    return np.tile(state[:, None], layout.columns)


def covariance_with(root, name, level, column=MIDDLE):
    """One column of B, by variable."""
    unit, slots = np.zeros(root.layout.shape), root.layout.slots
    unit[slots[name].start + level, column] = 1
    spread = root.apply(root.adjoint(unit))
    return {name: spread[where] for name, where in slots.items()}


def drawn(root, member=0):
    state = root.apply(root.noise(1, "test", 0, member))
    return {n: state[s].reshape(-1, *root.layout.grid.shape) for n, s in root.layout.slots.items()}


def polar(step, size, shift=0.0):
    """A map with the pole in it, and levels and further variables as WRF has them."""
    y, x = np.mgrid[-size : size + 1, -size : size + 1] * step + shift
    grid = ProjectedGrid(
        90 - 2 * np.degrees(np.arctan(np.hypot(x, y))), np.degrees(np.arctan2(y, x))
    )
    more = [Variable("p", on_levels=True), *NEAR_SURFACE.values(), *map(Variable, ("MU", "TSK"))]
    flat = np.zeros(len(grid.positions))
    return Layout(grid, (*ATMOSPHERE, *more), SIGMA[:-1:6], flat, levels=InState())


def test_the_adjoint_passes_the_dot_product_test():
    layout, random = polar(0.01, 6), np.random.default_rng(0)
    layout = replace(layout, masked=random.random(layout.columns) < 0.1)
    root = root_of(layout, statistics(layout, temperature=3.0, others={"TSK": 1.0}), 1.3)
    root = root.around(random.random(layout.shape))
    a, b = random.standard_normal(root.control_shape), random.standard_normal(layout.shape)
    assert np.vdot(root.apply(a), b) == pytest.approx(np.vdot(a, root.adjoint(b)), rel=1e-12)


@pytest.mark.parametrize("length", [60.0, 400.0])
def test_bumps_have_unit_variance_everywhere_even_at_a_pole(length):
    bumps = Bumps(polar(0.02, 15).grid.positions, length)
    for matrix, tolerance in ((bumps.field, 0.1), (bumps.eastward, 0.2), (bumps.northward, 0.2)):
        deviation = np.sqrt((matrix**2).sum(axis=1))
        assert np.abs(deviation - 1).max() < tolerance
        assert np.abs(deviation - 1).mean() < 0.02


@pytest.mark.parametrize(("temperature", "pressure"), [(1.0, 100.0), (0.4, 100.0), (2.0, 50.0)])
def test_the_sizes_are_the_stated_ones_as_means_over_the_domain(temperature, pressure):
    layout = replace(LAYOUT, grid=RegionalGrid(GRID.lat[::8], GRID.lon[::25]), orography=None)
    chosen = statistics(layout, wind=3.0, temperature=temperature, surface_pressure=pressure)
    root = root_of(layout, chosen).around(calm(layout))
    for name, size in {"u": 3, "v": 3, "T": temperature, "q": 4e-4, "ps": pressure}.items():
        level = 0 if name == "ps" else 11
        own = [covariance_with(root, name, level, c)[name][level, c] for c in range(12)]
        assert np.sqrt(layout.grid.area @ own) == pytest.approx(size, rel=0.02)


def test_the_correlations_are_gaussians_of_the_stated_lengths():
    root = root_of(LAYOUT, statistics(horizontal=300.0, vertical=0.25))
    points = GRID.metric.points(GRID.positions)
    distance = GRID.metric.distance(points, points[:, [MIDDLE]])
    humidity, wind = covariance_with(root, "q", 15)["q"], covariance_with(root, "u", 15)["u"]
    across, upward = humidity[15] / humidity[15, MIDDLE], wind[:, MIDDLE] / wind[15, MIDDLE]
    np.testing.assert_allclose(across, np.exp(-0.5 * (distance / 300) ** 2), atol=0.01)
    np.testing.assert_allclose(
        upward, np.exp(-0.5 * (np.log(SIGMA / SIGMA[15]) / 0.25) ** 2), 0, 0.01
    )


def slopes(field):
    """Eastward and northward, for each metre."""
    lat, lon = np.radians(GRID.lat), np.radians(GRID.lon)
    eastward = np.gradient(field, lon, axis=-1) / np.cos(lat)[:, None]
    return np.array([eastward, np.gradient(field, lat, axis=-2)])[..., 1:-1, 1:-1] / RADIUS


def test_the_wind_has_no_divergence():
    fields, cos = drawn(root_of(LAYOUT, statistics())), np.cos(np.radians(GRID.lat))[:, None]
    stretching = slopes(fields["u"])[0]
    divergence = stretching + slopes(fields["v"] * cos)[1] / cos[1:-1]
    assert divergence.std() < 0.02 * stretching.std()


def test_the_part_of_the_mass_that_goes_with_the_wind_is_geostrophic_and_hydrostatic():
    fields = covariance_with(root_of(LAYOUT, statistics()), "v", 20)
    v, warmth, pressure = (fields[n].reshape(-1, *GRID.shape) for n in ("v", "T", "ps"))
    layers = 287 * (warmth[1:] + warmth[:-1]) / 2 * np.diff(np.log(SIGMA))[:, None, None]
    potential = np.cumsum(np.concatenate([pressure / 1.21, layers[::-1]]), axis=0)[::-1]
    coriolis = 2 * 7.292e-5 * np.sin(np.radians(GRID.lat))[1:-1, None]
    np.testing.assert_allclose(slopes(potential)[0] / coriolis, v[:, 1:-1, 1:-1], atol=0.02 * 4)
    assert v.max() == pytest.approx(4, rel=0.05)


def test_a_nest_draws_what_its_parent_does():
    parent, nest = polar(0.03, 5, 0.2), polar(0.01, 3, 0.2)
    whole, part = (drawn(root_of(each, statistics(each, wind=1.0))) for each in (parent, nest))
    for name in ("u", "v", "q"):
        np.testing.assert_allclose(part[name][:, ::3, ::3], whole[name][:, 4:7, 4:7], atol=1e-9)


def test_what_lies_near_the_ground_follows_the_lowest_level():
    layout = polar(0.01, 3)
    fields = drawn(root_of(layout, statistics(layout)).around(calm(layout)))
    for name, leader, factor in (("T2", "T", 1), ("U10", "u", 1), ("Q2", "q", 1.25)):
        np.testing.assert_allclose(fields[name][0], factor * fields[leader][-1], 1e-9)
    np.testing.assert_allclose(fields["p"], layout.sigma[:, None, None] * fields["ps"], 1e-9)
    assert fields["T2"].any() and not fields["TSK"].any()


@pytest.mark.parametrize("moment", [0.0, 0.37, 811.5])
def test_the_correlation_in_time_is_gaussian(moment):
    now = dict(zip(*bumps_round(moment), strict=True))
    for lag in (0, 0.5, 1, 2):
        shared = sum(now.get(n, 0) * w for n, w in zip(*bumps_round(moment + lag), strict=True))
        assert shared == pytest.approx(np.exp(-0.5 * lag**2), abs=0.005)


def warmer(world=None, members=1):
    table = Observations.of(
        [[40, 262.5]], variable="T", pressure=1e3 * SIGMA[20], value=272, error=1
    )
    filter = built(Var3d("stated"), LAYOUT, None, members, world, background_errors=statistics)
    return analyse(filter, LAYOUT, np.array([calm()] * members), table)[0] - calm()


def test_one_observation_gives_its_column_of_b():
    expected = covariance_with(root_of(LAYOUT, statistics()), "T", 20)
    gain = 2 / (1 + expected["T"][20, MIDDLE])
    np.testing.assert_allclose(warmer()[0], gain * np.vstack(list(expected.values())), 1e-6, 1e-9)
    assert gain == pytest.approx(1, rel=0.02)


def test_three_ranks_give_the_bits_of_one():
    for found in simulate(3, lambda world: warmer(world, members=2)):
        assert np.array_equal(found, warmer(members=2))


@pytest.mark.parametrize(
    ("variable", "place", "error"),
    [
        ("wind_speed", {"pressure_hPa": 500.0}, 0.1),
        ("geopotential_height", {"pressure_hPa": 500.0}, 0.5),
        ("sea_level_pressure", {"elevation_m": 50.0}, 5.0),
        ("dew_point", {"elevation_m": 50.0}, 0.05),
        ("u", {"elevation_m": 50.0}, 0.1),
        ("T", {"elevation_m": 50.0}, 0.05),
    ],
)
def test_it_fits_a_precise_report_of_any_kind_on_a_region_by_default(variable, place, error):
    """Each error is at most a tenth of B's, so that a hundredth of the innovation is left."""
    state = calm()[None]
    state[0, LAYOUT.slots["u"]] = 10
    row = {"lat": 40.2, "lon": -97.3, "variable": variable, "error": error, **place}

    def departures(value):
        rows = {key: [cell] for key, cell in (row | {"value": value}).items()}
        return hpcda.analyse(state, rows, layout=LAYOUT, filter={"name": "3dvar"}).departures

    plausible = {"sea_level_pressure": 1e5, "geopotential_height": 5e3, "dew_point": 270, "T": 270}
    value = departures(plausible.get(variable, 10.0)).background.item() + 5 * error
    found = departures(value)
    assert found.qc.item() == 0
    assert abs(value - found.analysis.item()) < 0.03 * 5 * error


def test_what_it_cannot_serve_is_refused_by_name():
    with pytest.raises(InputError, match="needs a grid on the Earth"):
        statistics(ring())
    with pytest.raises(InputError, match="not a ring or a channel"):
        statistics(replace(LAYOUT, grid=replace(GRID, periodic=True)))
    with pytest.raises(InputError, match=r"covariance\.others\.T2: .* the state has TSK"):
        statistics(polar(0.01, 2), others={"T2": 1.0})
    with pytest.raises(InputError, match="gives no error to any of dust"):
        statistics(Layout(GRID, [Variable("dust")]))
    with pytest.raises(InputError, match="not of metres"):
        statistics(Layout.on_depth_levels(GRID, ATMOSPHERE, [5, 50]))
    with pytest.raises(InputError, match=r"covariance\.wind would be ignored"):
        resolve("speedy", {"covariance.wind": 3.0})
    chosen = {"name": "3dvar", "covariance": "stated", "deviations": "zonal"}
    with pytest.raises(InputError, match="deviations would be ignored"):
        resolve("speedy", {"filter": chosen})
