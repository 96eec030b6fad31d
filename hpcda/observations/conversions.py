"""From the humidities that instruments report to the model's specific humidity."""

from dataclasses import replace

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.observations.table import Observations
from hpcda.physics import specific_humidity, standard_pressure, vapor_pressure

# Readers may give these in place of q, with errors in the same unit.
DEW_POINT = "td"  # K
RELATIVE_HUMIDITY = "rh"  # per cent, over water
ALTIMETER = "altimeter"  # Pa; in place of ps


class Surroundings:
    """What else the same station reported at the time and level of each observation."""

    def __init__(self, observations: Observations) -> None:
        import pandas as pd

        self.observations = table = observations
        keys = [table.time, table.platform, table.station, *table.position.T, table.pressure]
        keys += [table.height]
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
    """Dew points and relative humidities as q; NaN where a temperature is lacking.

    A level that has only a height keeps its own measure, for an operator to compute.
    """
    table, pressure = around.observations, around.pressure()
    dew, relative = table.variable == DEW_POINT, table.variable == RELATIVE_HUMIDITY
    saturation = vapor_pressure(around.value_of("T"))

    def convert(value: Floats) -> Floats:
        vapor = np.where(dew, vapor_pressure(value), value / 100 * saturation)
        return specific_humidity(vapor, pressure)

    step = 0.01  # K or per cent
    slope = (convert(table.value + step) - convert(table.value - step)) / (2 * step)
    by_height = np.isnan(table.pressure) & np.isfinite(table.height)
    cases = [(dew | relative) & ~by_height, dew, relative]
    return replace(
        table,
        variable=np.select(cases, ["q", "dew_point", "relative_humidity"], table.variable),
        value=np.select(cases, [convert(table.value), table.value, table.value / 100], table.value),
        error=np.select(cases, [slope * table.error, table.error, table.error / 100], table.error),
    )
