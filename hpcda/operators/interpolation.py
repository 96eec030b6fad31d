"""H(x) on sigma levels."""

import copy
from collections.abc import Iterator
from functools import partial
from typing import Self

import numpy as np

from hpcda._compiled.fields import interpolate
from hpcda.arrays import Bools, Floats, Ints
from hpcda.geometry.layout import Layout
from hpcda.observations.table import Observations
from hpcda.operators.columns import Columns
from hpcda.operators.derived import NOTHING, Derivations, Function, evaluate
from hpcda.operators.placement import Placement
from hpcda.operators.surface import near_surface, to_station
from hpcda.operators.turning import turned, turns
from hpcda.physics import LAPSE_EXPONENT, STANDARD_TEMPERATURE, reduction


class Operator(Placement):
    """Bilinear, then linear in ln p. Below the lowest level T follows the standard lapse rate.

    Surface pressure is compared at the station's height: the difference in height between the
    station and the model's ground is bridged with each member's own temperature. `surface.py` has
    the other surface reports.

    The rows of a `derived` quantity or a `splined` variable, and those that give a height, go
    through `Columns`. Rows that bring their own H(x) are only placed, and get zeros.
    """

    lapse_exponent = LAPSE_EXPONENT

    def __init__(self, layout: Layout, table: Observations, derived: Derivations = NOTHING) -> None:
        super().__init__(layout, table, derived)
        self.exponent = np.where(self.variable == self._number("T"), self.lapse_exponent, 0.0)
        self.surface = rows = np.flatnonzero(self.at_surface)
        self.surface_factor, self.surface_offset = to_station(
            layout, table.variable[rows], self.ground_above_station[rows]
        )
        self.turning, self.turn = turns(layout, table.position, self.grid_corners)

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
        splined = np.isin(self.variable, [*map(self._number, self.layout.splined)])
        waiting &= ~self.plain | self.by_height | (splined & self.on_levels)
        for number in np.unique(self.variable[waiting]).tolist():
            name = self.names[number]
            function = self.derived[name].function if name in self.derived else None
            yield (
                name,
                function or partial(_at, name),
                np.flatnonzero(waiting & (self.variable == number)),
            )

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

    def simulated_pressure(self, state: Floats) -> Floats:
        """In hPa, of the observations that lie on a level of the model. Others keep theirs."""
        pressure = state[self.pressure_slots]
        surface = self.blend(pressure[0]) if len(pressure) else np.nan
        return np.where(
            self.on_levels & self.on_sigma, self.sigma * surface / 100, self.table.pressure
        )

    def linearized(self, log_sigma: Floats) -> tuple[Ints, Floats]:
        """With the heights held fixed, each observation's two slots and their weights.

        Those are zero for a row that is not of a variable of the model. A field near the surface
        changes as the lowest level does, so a report of it corrects that level.
        """
        level = np.zeros(len(log_sigma))
        if len(self.levels):
            level = self.on_levels * np.interp(log_sigma, self.levels, np.arange(len(self.levels)))
        upper, share = np.divmod(level, 1)
        weights = np.c_[1 - share, share] * self.plain[:, None]
        weights[self.surface] *= self.surface_factor[:, None]
        slots = self.first_slot[:, None] + np.c_[upper, np.ceil(level)].astype(np.intp)
        for name, field in near_surface(self.layout).items():
            slots[slots == self.layout.slots[field].start] = self.layout.slots[name].stop - 1
        return slots, weights

    def blend(self, field: Floats) -> Floats:
        return (field[self.corners] * self.weights).sum(axis=1)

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
