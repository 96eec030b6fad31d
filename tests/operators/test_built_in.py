"""Each built-in operator against MetPy, or against a closed form."""

import numpy as np
import pytest

from hpcda import ATMOSPHERE, Layout, gaussian_grid
from hpcda.observations.table import Observations
from hpcda.operators import operator_for
from hpcda.operators.built_in import BUILT_IN

calc = pytest.importorskip("metpy.calc")
units = pytest.importorskip("metpy.units").units

GRID, GROUND, PS = gaussian_grid(8), 400.0, 9.7e4
SIGMA = np.geomspace(0.1, 0.999, 60)
LAYOUTS = {
    "sigma": Layout(GRID, ATMOSPHERE, SIGMA, np.full(32, GROUND)),
    "pressure": Layout.on_pressure_levels(GRID, ATMOSPHERE, SIGMA * PS, orography=[GROUND] * 32),
    "hybrid": Layout.on_hybrid_levels(
        GRID, ATMOSPHERE, SIGMA * PS * (1 - SIGMA), SIGMA**2, orography=[GROUND] * 32
    ),
}
PRESSURE = np.array([250.0, 500, 777, 925])


def air(hPa):
    """Linear in ln p, so that interpolation is exact. u, v, T and q."""
    up = np.log(PS / 100 / hPa)
    return 3 + 9 * up, -4 - up, 295 - 35 * up, 0.008 - 0.0034 * up


@pytest.fixture(params=LAYOUTS)
def observe(request):
    state = np.concatenate([*air(SIGMA * PS / 100), [PS]])[:, None].repeat(32, axis=1)

    def observe(name, count=4, **level):
        table = Observations.of(np.tile([12.0, 34.0], (count, 1)), variable=name, **level)
        operator = operator_for(LAYOUTS[request.param], table, BUILT_IN)
        assert (operator.known & operator.located).all()
        return operator(state[None])[0]

    return observe


def sounding(hPa):
    u, v, temperature, q = air(hPa)
    return hPa * units.hPa, u * units("m/s"), v * units("m/s"), temperature * units.K, q * units("")


def test_wind_speed(observe):
    _, u, v, _, _ = sounding(PRESSURE)
    assert observe("wind_speed", pressure=PRESSURE) == pytest.approx(calc.wind_speed(u, v).m)


def test_relative_humidity_is_a_fraction(observe):
    """Bolton's fit is good to 0.1 % above −30 °C, and MetPy's own to about twice that."""
    p, _, _, temperature, q = sounding(PRESSURE)
    expected = calc.relative_humidity_from_specific_humidity(p, temperature, q).m
    assert observe("relative_humidity", pressure=PRESSURE) == pytest.approx(expected, rel=3e-3)


def test_dew_point(observe):
    p, *_, q = sounding(PRESSURE)
    expected = calc.dewpoint_from_specific_humidity(p, q).m_as("K")
    assert observe("dew_point", pressure=PRESSURE) == pytest.approx(expected, abs=0.05)


def test_virtual_temperature(observe):
    *_, temperature, q = sounding(PRESSURE)
    expected = calc.virtual_temperature(temperature, calc.mixing_ratio_from_specific_humidity(q))
    assert observe("virtual_temperature", pressure=PRESSURE) == pytest.approx(expected.m, abs=1e-3)


def height_of(hPa):
    p, _, _, temperature, q = sounding(np.geomspace(PS / 100, hPa, 500))
    ratio = calc.mixing_ratio_from_specific_humidity(q)
    return GROUND + calc.thickness_hydrostatic(p, temperature, ratio).m_as("m")


def test_geopotential_height(observe):
    """MetPy's gas constant is 287.047, and ours 287.0."""
    expected = [height_of(level) for level in PRESSURE]
    assert observe("geopotential_height", pressure=PRESSURE) == pytest.approx(expected, rel=2e-4)


def test_a_report_by_height_is_compared_where_the_pressure_has_that_height(observe):
    heights = [height_of(level) for level in PRESSURE]
    assert observe("T", height=heights) == pytest.approx(air(PRESSURE)[2], abs=0.01)
    assert observe("geopotential_height", height=heights) == pytest.approx(heights, abs=1e-6)


def test_precipitable_water(observe):
    """MetPy integrates the mixing ratio, so it is given the dew point at which that equals q."""
    p, *_, q = sounding(np.geomspace(PS / 100, SIGMA[0] * PS / 100, 2000))
    expected = calc.precipitable_water(p, calc.dewpoint(calc.vapor_pressure(p, q))).m_as("mm")
    assert observe("precipitable_water", 1) == pytest.approx(expected, rel=3e-3)


def test_sea_level_pressure(observe):
    """The hypsometric equation, with the mean temperature of the layer under the ground."""
    expected = PS * np.exp(9.81 * GROUND / (287.0 * (295 + 0.0065 * GROUND / 2)))
    assert observe("sea_level_pressure", 1) == pytest.approx(expected, abs=1)


def test_refractivity(observe):
    p, _, _, temperature, q = sounding(PRESSURE)
    vapor = calc.vapor_pressure(p, calc.mixing_ratio_from_specific_humidity(q)).m_as("hPa")
    expected = 77.6 * PRESSURE / temperature.m + 3.73e5 * vapor / temperature.m**2
    assert observe("refractivity", pressure=PRESSURE) == pytest.approx(expected, rel=1e-4)
    geometric = calc.geopotential_to_height(
        calc.height_to_geopotential(0 * units.m)
        + 9.80665 * units("m^2/s^2") * np.array([*map(height_of, PRESSURE)])
    )
    assert observe("refractivity", height=geometric.m) == pytest.approx(expected, rel=5e-4)


def test_at_a_station_the_wind_speed_is_that_of_the_reports_of_u_and_v(observe):
    u, v, speed = (observe(name, 1, elevation=300) for name in ("u", "v", "wind_speed"))
    assert speed == pytest.approx(np.hypot(u, v))


def test_layer_temperature_is_the_mean_under_a_gaussian_cut_at_the_top_and_the_ground(observe):
    from scipy.stats import truncnorm

    ends = np.log(SIGMA[[0, -1], None] * PS / 100 / PRESSURE) / 0.5
    expected = air(PRESSURE * np.exp(truncnorm.mean(*ends, scale=0.5)))[2]
    np.testing.assert_allclose(observe("layer_temperature", pressure=PRESSURE), expected, atol=0.02)
