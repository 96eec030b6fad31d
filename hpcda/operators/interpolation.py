"""Where each observation lies in the model, and H(x) on sigma levels."""

import copy
from collections.abc import Iterator
from functools import partial
from typing import Self

import numpy as np

from hpcda._compiled.fields import interpolate
from hpcda.arrays import Array, Bools, Floats, Ints
from hpcda.geometry.grids import GlobalGrid, anchors
from hpcda.geometry.layout import Layout
from hpcda.geometry.metrics import EARTH_RADIUS
from hpcda.observations.table import Observations
from hpcda.operators.columns import NEGLIGIBLE, Columns, bracket
from hpcda.operators.derived import NOTHING, Derivations, Function, evaluate
from hpcda.operators.turning import turned, turns
from hpcda.physics import (
    LAPSE_EXPONENT,
    LAPSE_RATE,
    SCALE_HEIGHT,
    STANDARD_TEMPERATURE,
    reduction,
    standard_pressure,
)

ANEMOMETER = 10.0  # m
WINDS = ("u", "v")
LAYERED = (*WINDS, "T", "q")
WIND_EXPONENT = 1 / 7  # of the height, in neutral air over open country


def _slowing(layout: Layout) -> float:
    """The wind at an anemometer, as a share of that on the lowest level."""
    lowest = -SCALE_HEIGHT * np.log(layout.sigma[-1]) if len(layout.sigma) else 0
    return (ANEMOMETER / max(lowest, ANEMOMETER)) ** WIND_EXPONENT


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


class Operator:
    """Bilinear, then linear in ln p. Below the lowest level T follows the standard lapse rate.

    Surface pressure is compared at the station's height: the difference in height between the
    station and the model's ground is bridged with each member's own temperature. Other surface
    reports are compared with the lowest level, carried down to the ground. T goes on to the
    station's height at the standard lapse rate, and the wind is slowed to that at 10 m.

    The rows of a `derived` quantity, and those that give a height, go through `Columns`. Rows that
    bring their own H(x) are only placed, and get zeros.
    """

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
        self.turning, self.turn = turns(layout, table.position, self.grid_corners)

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
        self.exponent = np.where(self.variable == self._number("T"), LAPSE_EXPONENT, 0)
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
        self.surface: Ints = np.flatnonzero(self.at_surface)
        self.surface_factor, self.surface_offset = self.to_station(
            self.surface, table.variable[self.surface]
        )

    def _number(self, name: str) -> int:
        return self.names.index(name) if name in self.names else -2

    def to_station(self, rows: Ints, variable: Array) -> tuple[Floats, Floats]:
        """The factor and the offset that take a variable from the ground to a surface report."""
        here, rise = self.at_surface[rows], self.ground_above_station[rows]
        factor = np.where(here & np.isin(variable, WINDS), _slowing(self.layout), 1)
        return factor, np.where(here & (variable == "T"), LAPSE_RATE * rise, 0)

    def of(self, table: Observations) -> Self:
        """For other observations of the same model."""
        return type(self)(self.layout, table, self.derived)

    def reading(self, places: Ints) -> Self:
        """For states that have only some columns, with the `corners` at these places."""
        operator = copy.copy(self)
        operator.corners = places
        return operator

    def __call__(self, states: Floats) -> Floats:
        """Of (member, observation). A user's function may fail on one rank alone."""
        values = self._values(states)
        if len(rows := self.turning):
            corners = self.corners[rows]
            alone = self.of(self.table[rows]).reading(np.arange(corners.size).reshape(-1, 4))
            values[:, rows] = alone._values(turned(self.layout, states, corners, self.turn))
        return values

    def _values(self, states: Floats) -> Floats:
        values = self._interpolate(states, slice(None), self.first_slot, self.height)
        if len(rows := self.surface):
            values[:, rows] = self.surface_factor * values[:, rows] + self.surface_offset
        if len(rows := self.stations):
            ground = self._ground_temperature(states, rows)
            values[:, rows] *= reduction(self.ground_above_station[rows], ground)
        values[:, np.flatnonzero(~self.plain)] = 0
        for name, function, rows in self._functions():
            values[:, rows] = evaluate(self, name, function, rows, states)
        return values

    def _functions(self) -> Iterator[tuple[str, Function, Ints]]:
        waiting = self.known & self.inside & self.located & ~self.given
        waiting &= ~self.plain | self.by_height
        for number in np.unique(self.variable[waiting]).tolist():
            name = self.names[number]
            function = self.derived[name].function if name in self.derived else None
            yield (
                name,
                function or partial(_at, name),
                np.flatnonzero(waiting & (self.variable == number)),
            )

    @property
    def pressure_slots(self) -> slice:
        """Those that say how high an observation lies."""
        return self.layout.slots.get("ps", slice(0, 0))

    def log_sigma(self, pressure: Floats) -> Floats:
        """Each observation's `layout.coordinate`, given a state's `pressure_slots`."""
        height = self._height_under(pressure)
        if self.by_height.any() or self.given.any():
            ends = self.layout.height.min(), self.layout.height.max(initial=0)
            height = np.where(self.given, height.clip(*ends), height)
            height = np.where(self.by_height, height.clip(None, 0), height)
        return height

    def beyond(self, height: Floats) -> tuple[Bools, Bools]:
        """Which rows lie below the ground, and which above the top, given their `log_sigma`."""
        below, above = self._beyond(height)
        return below & ~self.given, above & ~self.given

    def _height_under(self, pressure: Floats) -> Floats:
        height = np.where(self.on_levels, self.height, 0)
        if not len(pressure):
            return height
        return height - self.on_pressure * np.log(self.blend(pressure[0]))

    def _beyond(self, height: Floats) -> tuple[Bools, Bools]:
        below = height > 0
        if self.by_height.any() and self.layout.orography is not None:
            below |= self.by_height & (self.altitude < self.blend_whole(self.layout.orography))
        return below, height < self.layout.height.min()

    def _levels_round(self) -> tuple[Ints, Ints, Floats]:
        """Before any state is known: each row's two levels, and the weight of the second.

        This holds where `height` is in the levels' own coordinate.
        """
        return bracket(self.levels[:, None], np.nan_to_num(self.height))[:3]

    def _touches(self, masked: Bools) -> Bools:
        """A function's rows are judged when it is called, by what it asks for."""
        upper = lower = np.zeros(len(self.height), np.intp)
        if len(self.levels):
            upper, lower, share = self._levels_round()
            upper, lower = (np.where(share > s, lower, upper) for s in (1 - NEGLIGIBLE, NEGLIGIBLE))
        touched = np.logical_or.reduce(masked[self.pressure_slots])[self.corners]
        for level in (upper, lower):
            slot = self.first_slot + level * self.on_levels
            touched |= masked[slot[:, None], self.corners] & self.plain[:, None]
        return np.logical_or.reduce(touched & (self.weights > NEGLIGIBLE), axis=1) & ~self.given

    def simulated_pressure(self, state: Floats) -> Floats:
        """In hPa, of the observations that lie on a level of the model. Others keep theirs."""
        pressure = state[self.pressure_slots]
        surface = self.blend(pressure[0]) if len(pressure) else np.nan
        return np.where(
            self.on_levels & self.on_sigma, self.sigma * surface / 100, self.table.pressure
        )

    def linearized(self, log_sigma: Floats) -> tuple[Ints, Floats]:
        """With the heights held fixed, each observation's two slots and their weights.

        Those are zero for a row that is not of a variable of the model.
        """
        level = np.zeros(len(log_sigma))
        if len(self.levels):
            level = self.on_levels * np.interp(log_sigma, self.levels, np.arange(len(self.levels)))
        upper, share = np.divmod(level, 1)
        weights = np.c_[1 - share, share] * self.plain[:, None]
        weights[self.surface] *= self.surface_factor[:, None]
        return self.first_slot[:, None] + np.c_[upper, np.ceil(level)].astype(np.intp), weights

    def blend(self, field: Floats) -> Floats:
        return (field[self.corners] * self.weights).sum(axis=1)

    def blend_whole(self, field: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """Of a field on the whole grid."""
        return (field[self.grid_corners[rows]] * self.weights[rows]).sum(axis=1)

    def _ground_temperature(self, states: Floats, rows: Ints) -> Floats | float:
        if not any(v.name == "T" and v.on_levels for v in self.layout.variables):
            return STANDARD_TEMPERATURE
        slot = np.full(len(rows), self.layout.slots["T"].start)
        return self._interpolate(states, rows, slot, np.zeros(len(rows)), LAPSE_EXPONENT)

    def _interpolate(
        self,
        states: Floats,
        rows: Ints | slice,
        slot: Ints,
        height: Floats,
        exponent: float | None = None,
    ) -> Floats:
        return interpolate(
            np.ascontiguousarray(states),
            self.corners[rows],
            self.weights[rows],
            slot,
            height,
            self.on_pressure[rows].view(np.uint8),
            self.exponent[rows] if exponent is None else np.full(len(slot), exponent),
            self.levels,
            self.layout.slots.get("ps", slice(0, 0)).start,
        )


def _at(name: str, columns: Columns, _: object) -> Floats:
    return columns.at(name)
