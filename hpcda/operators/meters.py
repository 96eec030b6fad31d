"""H(x) on levels of depth or of height."""

import numpy as np

from hpcda.arrays import Bools, Floats
from hpcda.geometry.levels import Meters
from hpcda.observations.table import Observations
from hpcda.operators.interpolation import Operator
from hpcda.variables import ATMOSPHERE


class MeterOperator(Operator):
    """Linear in metres. Between the sea's surface or the ground and the nearest level, constant.

    A depth is a negative height, and a surface report lies at its station's height.
    """

    lapse_exponent = 0.0

    def _place(self, table: Observations) -> None:
        levels = self.layout.levels
        assert isinstance(levels, Meters)
        self.meters, self.altitude = (
            levels,
            np.where(np.isnan(table.depth), table.height, -table.depth),
        )
        self.altitude = np.where(np.isnan(self.altitude), table.elevation, self.altitude)
        placed = np.isfinite(self.altitude)
        self.known &= ~(self.on_levels & ~placed & (table.pressure > 0))
        if levels.kind == "depth":  # a station's wind is no current, though both are called u
            aloft = np.isin(table.variable, [each.name for each in ATMOSPHERE]) & placed
            self.known &= ~(self.on_levels & aloft & np.isnan(table.depth))
        self.height = np.where(self.on_levels & placed, levels.coordinate_at(self.altitude), np.nan)
        self.located = placed | ~self.on_levels
        self.on_sigma = self.on_pressure = self.by_height = self.at_surface = placed & False
        self.stations, self.ground_above_station = np.empty(0, np.intp), np.zeros(len(table))

    @property
    def pressure_slots(self) -> slice:
        return slice(0, 0)

    def _height_under(self, pressure: Floats) -> Floats:
        return np.nan_to_num(self.height)

    def _beyond(self, height: Floats) -> tuple[Bools, Bools]:
        lowest, highest = np.sort(self.meters.altitude[[0, -1]])
        if self.meters.kind == "depth":
            highest = max(highest, 0)
        elif (orography := self.layout.orography) is None:
            lowest = min(lowest, 0)
        else:
            lowest = self.blend_whole(orography)
        return self.on_levels & (self.altitude < lowest), self.on_levels & (self.altitude > highest)

    def simulated_pressure(self, state: Floats) -> Floats:
        return self.table.pressure
