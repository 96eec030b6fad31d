"""Physical constants and thermodynamic conversions, in SI units unless a name says otherwise.

SPEEDY has constants of its own, which belong to its equations.
"""

import numpy as np

from hpcda.arrays import Floats

GAS_CONSTANT = 287.0  # J/(kg K), of dry air
VAPOR_GAS_CONSTANT = 461.6  # J/(kg K)
KAPPA = 2 / 7  # R/cp, of dry air
REFERENCE_PRESSURE = 1e5  # Pa, by which potential temperature is defined
GRAVITY = 9.81  # m/s², in the hydrostatic relation
STANDARD_GRAVITY = 9.80665  # m/s², by which geopotential height is defined
ROTATION = 7.292e-5  # 1/s, of the Earth
FREEZING_POINT = 273.15  # K
KNOT = 1852 / 3600  # m/s
MASS_RATIO = 0.622  # of a molecule of water to one of dry air
ANEMOMETER = 10.0  # m above the ground

# The standard atmosphere.
LAPSE_RATE = 0.0065  # K/m
LAPSE_EXPONENT = GAS_CONSTANT * LAPSE_RATE / GRAVITY  # T is proportional to this power of p
STANDARD_TEMPERATURE = 288.15  # K, at sea level
STANDARD_PRESSURE = 101325.0  # Pa, at sea level
SCALE_HEIGHT = 8400.0  # m, near the ground


def wind_components(speed: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """The direction is where the wind comes from, in degrees clockwise from north."""
    angle = np.radians(np.where((direction >= 0) & (direction <= 360), direction, np.nan))
    angle = np.where(speed == 0, 0, angle)  # a calm needs no direction
    speed = np.where(speed >= 0, speed, np.nan)
    return np.round(-speed * np.sin(angle), 9) + 0.0, np.round(-speed * np.cos(angle), 9) + 0.0


def vapor_pressure(dew_point: Floats) -> Floats:
    """In hPa, over water at any temperature, as stations report it (Bolton 1980)."""
    celsius = np.where((dew_point > 100) & (dew_point < 400), dew_point - FREEZING_POINT, np.nan)
    return 6.112 * np.exp(17.67 * celsius / (celsius + 243.5))


def saturation_pressure(temperature: Floats) -> Floats:
    """Over water above 0 °C, over ice below −23 °C and mixed between, as in ERA5."""
    celsius = temperature - 273.16  # from the triple point
    water = 611.21 * np.exp(17.502 * celsius / (celsius + 240.97))
    ice = 611.21 * np.exp(22.587 * celsius / (celsius + 273.86))
    return ice + (water - ice) * np.clip(1 + celsius / 23, 0, 1) ** 2


def specific_humidity(vapor: Floats, pressure: Floats) -> Floats:
    """In kg/kg, from the pressures of the vapour and of the air in one unit."""
    pressure = np.where(pressure > 0, pressure, np.nan)
    vapor = np.clip(vapor, -pressure, pressure)
    return MASS_RATIO * vapor / (pressure - (1 - MASS_RATIO) * vapor)


def vapor_of(humidity: Floats, pressure: Floats) -> Floats:
    """The vapour's pressure, in the unit of the air's, from specific humidity in kg/kg."""
    return humidity * pressure / (MASS_RATIO + (1 - MASS_RATIO) * humidity)


def dew_point(vapor: Floats) -> Floats:
    """The inverse of `vapor_pressure`."""
    logarithm = np.log(vapor / 6.112)
    return FREEZING_POINT + 243.5 * logarithm / (17.67 - logarithm)


def virtual_temperature(temperature: Floats, humidity: Floats) -> Floats:
    return temperature * (1 + (1 / MASS_RATIO - 1) * humidity)


def reduction(descent: Floats, temperature: Floats | float) -> Floats:
    """By what factor the pressure is higher so many metres below air of this temperature."""
    return (1 + LAPSE_RATE * np.clip(descent, -9000, 9000) / temperature) ** (1 / LAPSE_EXPONENT)


def slowing(sigma: float) -> float:
    """The wind at 10 m, as a share of that on a level: in neutral air over open country."""
    return float((ANEMOMETER / max(-SCALE_HEIGHT * np.log(sigma), ANEMOMETER)) ** (1 / 7))


def standard_pressure(height: Floats) -> Floats:
    """In hPa, in the standard atmosphere. Above 20 km that is taken to stay isothermal."""
    troposphere = (1 - np.clip(height, -1000, 11000) / 44331) ** 5.2559
    return STANDARD_PRESSURE / 100 * troposphere * np.exp(-np.clip(height - 11000, 0, 2e5) / 6341.6)


def station_pressure(altimeter: Floats, elevation: Floats) -> Floats:
    """In Pa, from an altimeter setting in Pa (Smithsonian Meteorological Tables, 1951)."""
    exponent = 0.190284
    ratio = (np.maximum(altimeter, 0) / STANDARD_PRESSURE) ** exponent
    ratio = np.maximum(ratio - LAPSE_RATE * elevation / 288, 0)
    return STANDARD_PRESSURE * ratio ** (1 / exponent) + 30  # the cockpit is 3 m above the runway


def pressure_at_depth(depth: Floats) -> Floats:
    """In hPa, roughly, in sea water."""
    return STANDARD_PRESSURE / 100 + 100.5 * depth


def standard_temperature(pressure: Floats) -> Floats:
    """At a pressure in hPa, in the standard atmosphere up to 20 km."""
    ratio = np.maximum(pressure, 0) / (STANDARD_PRESSURE / 100)
    return np.maximum(STANDARD_TEMPERATURE * ratio ** (1 / 5.2559), 216.65)
