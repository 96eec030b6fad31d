"""Where each observation lies in the model, as far as that is known before any state is."""

import numpy as np

from hpcda.arrays import Bools, Floats, Ints
from hpcda.geometry.grids import GlobalGrid, anchors
from hpcda.geometry.layout import Layout
from hpcda.geometry.metrics import EARTH_RADIUS
from hpcda.observations.table import Observations
from hpcda.operators.brackets import NEGLIGIBLE, Bracket, bracket
from hpcda.operators.derived import NOTHING, Derivations
from hpcda.operators.surface import near_surface
from hpcda.physics import standard_pressure
from hpcda.variables import WINDS

LAYERED = ("u", "v", "T", "q")


def _sampled_at(layout: Layout, observations: Observations, derived: Derivations) -> Floats:
    """East and north turn round over a pole, so a wind is taken from its own side of the last row.

    So is whatever an operator gives. For other variables a pole is one point, whatever longitude
    the report names.
    """
    if not isinstance(grid := layout.grid, GlobalGrid):
        return observations.position
    (lat, lon), wind = observations.position.T, np.isin(observations.variable, [*WINDS, *derived])
    on_pole = ~wind & (np.abs(lat) == 90)
    return np.c_[np.where(wind, lat.clip(grid.lat[0], grid.lat[-1]), lat), lon * ~on_pole]


class Placement:
    """Each row's corners, its variable and its level, and whether the model can be asked for it."""

    located: Bools  # whether a row has the level or the station height that it needs

    def __init__(self, layout: Layout, table: Observations, derived: Derivations = NOTHING) -> None:
        self.layout, self.table, self.derived = layout, table, derived
        self.inside: Bools = layout.grid.contains(table.position)
        self.anchor = anchors(layout.grid, table.position)
        corners, self.weights = layout.grid.stencil(_sampled_at(layout, table, derived))
        # No column is fetched from another band for a weight of zero, or for a place outside.
        read = self.inside[:, None] & (self.weights != 0)
        self.grid_corners: Ints = np.where(read, corners, self.anchor[:, None])
        self.corners, self.levels, self.given = self.grid_corners, layout.coordinate, table.given

        self.names = tuple(dict.fromkeys([*layout.slots, *derived]))
        self.variable = np.full(len(table), -1)  # its number among the names, if it has one
        self.first_slot = np.zeros(len(table), np.intp)
        self.known, self.on_levels, self.deep, needs_level = np.zeros((4, len(table)), bool)
        self.plain = np.zeros(len(table), bool)  # a variable of the model, interpolated
        for number, name in enumerate(self.names):
            self.variable[rows := table.variable == name] = number
            if name in derived:
                rule = derived[name]
                self.known[rows], self.deep[rows] = rule.suits(layout), rule.deep
                self.on_levels[rows], needs_level[rows] = (
                    rule.on_levels is not False,
                    rule.on_levels,
                )
            else:
                self.first_slot[rows] = layout.slots[name].start
                self.known[rows] = self.plain[rows] = True
                self.on_levels[rows] = layout.variable(name).on_levels
        # A field without levels, like the temperature at 2 m, says nothing of a report from aloft.
        aloft = (table.pressure > 0) | (table.depth > 0) | np.isfinite(table.height)
        if "lat" in layout.grid.coordinates and aloft.any():
            flat = [n for n in LAYERED if n in layout.slots and not layout.variable(n).on_levels]
            self.known &= ~(aloft & np.isin(table.variable, flat))
        self.plain &= ~self.given
        if not self.plain.all():
            self._keep_levels_where_given()
        self._place(table)
        self.located = self.located & (self.on_levels | ~needs_level) | self.given
        self.known |= self.given
        self.ground_above_station[self.given] = 0
        if layout.masked is not None:
            self.inside &= ~self._touches(layout.masked)

    def _keep_levels_where_given(self) -> None:
        table, layered = self.table, any(variable.on_levels for variable in self.layout.variables)
        levels = table.sigma, table.pressure, table.height, table.depth, table.elevation
        placed = np.isfinite(levels).any(axis=0)
        self.on_levels &= self.plain | (placed & layered)
        self.deep &= ~placed | (self.variable == self._number("precipitable_water"))
        self.first_slot[~self.plain] = 0

    def _place(self, table: Observations) -> None:
        """Where in its column each row lies."""
        layout, self.altitude = self.layout, table.height
        self.sigma, pressure = table.sigma, table.pressure
        self.on_sigma = on_sigma = np.isfinite(table.sigma)
        unplaced = self.on_levels & ~on_sigma & np.isnan(pressure)
        self.by_height = unplaced & np.isfinite(table.height)
        if self.by_height.any():  # the standard atmosphere places them for the localisation
            geometric = self.variable == self._number("refractivity")
            self.altitude = table.height / (1 + geometric * table.height / (1e3 * EARTH_RADIUS))
            pressure = np.where(self.by_height, standard_pressure(self.altitude), pressure)
        self.on_pressure = self.on_levels & ~on_sigma & (pressure > 0)
        self.at_surface = unplaced & ~self.by_height & np.isfinite(table.elevation)
        fields = [self._number(field) for field in near_surface(layout).values()]
        self.at_surface |= np.isin(self.variable, fields) & np.isfinite(table.elevation)
        level = np.select([on_sigma, self.on_pressure], [table.sigma, 100 * pressure], 1)
        self.height = np.where(self.on_levels, np.log(level), np.nan)

        is_ps = self.plain & (self.variable == self._number("ps"))
        at_station = is_ps & np.isfinite(table.elevation)
        if layout.orography is None or "ps" not in layout.slots:  # the ground is unknown
            self.known &= ~(at_station | self.at_surface | self.by_height)
        if layout.levels is None and "ps" not in layout.slots:  # sigma says nothing of pressure
            self.known &= ~self.on_pressure
            self.deep |= self.on_pressure & self.given
            self.height[self.on_pressure], self.on_pressure[:] = 0, False
        self.known &= ~(self.by_height & ("T" not in layout.slots))
        self.known &= ~(unplaced & ~self.by_height & ~self.at_surface & np.isfinite(table.depth))
        self.stations: Ints = np.flatnonzero(at_station & self.known)
        at_station |= self.at_surface
        self.ground_above_station = np.zeros(len(table))  # m
        if layout.orography is not None and at_station.any():
            ground = self.blend_whole(layout.orography)
            self.ground_above_station[at_station] = (ground - table.elevation)[at_station]
        self.located = on_sigma | self.on_pressure | at_station | ~(self.on_levels | is_ps)
        for name, field in near_surface(layout).items():
            rows = self.at_surface & self.plain & (self.variable == self._number(name))
            self.first_slot[rows], self.on_levels[rows] = layout.slots[field].start, False
            self.height[rows] = np.nan

    def _number(self, name: str) -> int:
        return self.names.index(name) if name in self.names else -2

    def blend_whole(self, field: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Of a field on the whole grid."""
        return (field[self.grid_corners[rows]] * self.weights[rows]).sum(axis=1)

    @property
    def pressure_slots(self) -> slice:
        """Those that say how high an observation lies."""
        return self.layout.slots.get("ps", slice(0, 0))

    def _levels_round(self) -> Bracket:
        """Before any state is known: each row's two levels, and the weight of the second.

        This holds where `height` is in the levels' own coordinate.
        """
        return bracket(self.levels[:, None], np.nan_to_num(self.height))

    def _touches(self, masked: Bools) -> Bools:
        """A function's rows are judged when it is called, by what it asks for."""
        upper = lower = np.zeros(len(self.height), np.intp)
        if len(self.levels):
            upper, lower, share, _ = self._levels_round()
            upper, lower = (np.where(share > s, lower, upper) for s in (1 - NEGLIGIBLE, NEGLIGIBLE))
        touched = np.logical_or.reduce(masked[self.pressure_slots])[self.corners]
        for level in (upper, lower):
            slot = self.first_slot + level * self.on_levels
            touched |= masked[slot[:, None], self.corners] & self.plain[:, None]
        return np.logical_or.reduce(touched & (self.weights > NEGLIGIBLE), axis=1) & ~self.given
