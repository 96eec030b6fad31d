"""From what instruments report to the model's variables: u, v and specific humidity."""

from dataclasses import replace

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.observations.table import Observations

FREEZING_POINT = 273.15  # K
MASS_RATIO = 0.622  # of a molecule of water to one of dry air

# Readers may give these in place of q, with errors in the same unit.
DEW_POINT = "td"  # K
RELATIVE_HUMIDITY = "rh"  # per cent, over water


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


def specific_humidity(vapor: Floats, pressure: Floats) -> Floats:
    """In kg/kg, from the pressures of the vapour and of the air in one unit."""
    pressure = np.where(pressure > 0, pressure, np.nan)
    vapor = np.clip(vapor, -pressure, pressure)
    return MASS_RATIO * vapor / (pressure - (1 - MASS_RATIO) * vapor)


def standard_pressure(elevation: Floats) -> Floats:
    """In hPa, in the troposphere of the standard atmosphere."""
    return 1013.25 * (1 - np.clip(elevation, -1000, 11000) / 44331) ** 5.2559


def standard_temperature(pressure: Floats) -> Floats:
    return np.maximum(288.15 * (np.maximum(pressure, 0) / 1013.25) ** (1 / 5.2559), 216.65)


class Surroundings:
    """What else the same station reported at the time and level of each observation."""

    def __init__(self, observations: Observations) -> None:
        import pandas as pd

        self.observations = table = observations
        keys = [table.time, table.platform, table.station, *table.position.T, table.pressure]
        frame = pd.DataFrame(dict(enumerate(keys)))
        groups = frame.groupby(list(frame.columns), dropna=False, sort=False)
        self.place: Ints = np.asarray(groups.ngroup(), np.intp)

    def value_of(self, variable: str) -> Floats:
        """NaN if there is none. Of several the greatest, which does not depend on their order."""
        rows = self.observations.variable == variable
        values = np.full(len(self.place), np.nan)
        np.fmax.at(values, self.place[rows], self.observations.value[rows])
        return values[self.place]

    def pressure(self) -> Floats:
        """In hPa. A surface report without a barometer gets the standard pressure of its height."""
        table, measured = self.observations, self.value_of("ps") / 100
        ground = np.where(measured > 300, measured, standard_pressure(table.elevation))
        return np.where(np.isnan(table.pressure), ground, table.pressure)


def with_specific_humidity(around: Surroundings) -> Observations:
    """Dew points and relative humidities as q; NaN where a temperature or pressure is lacking."""
    table, pressure = around.observations, around.pressure()
    dew, relative = table.variable == DEW_POINT, table.variable == RELATIVE_HUMIDITY
    saturation = vapor_pressure(around.value_of("T"))

    def convert(value: Floats) -> Floats:
        vapor = np.where(dew, vapor_pressure(value), value / 100 * saturation)
        return specific_humidity(vapor, pressure)

    step = 0.01  # K or per cent
    slope = (convert(table.value + step) - convert(table.value - step)) / (2 * step)
    return replace(
        table,
        variable=np.where(dew | relative, "q", table.variable),
        value=np.where(dew | relative, convert(table.value), table.value),
        error=np.where(dew | relative, slope * table.error, table.error),
    )
