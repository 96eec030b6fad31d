"""H(x) on pressure or hybrid levels, on levels whose pressure is in the state, and with masks."""

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.geometry.levels import SEA_LEVEL, Hybrid, InState, Meters
from hpcda.observations.table import Observations
from hpcda.operators.brackets import NEGLIGIBLE, Bracket, bracket
from hpcda.operators.interpolation import Operator
from hpcda.physics import SCALE_HEIGHT

DEEPEST = 0.11  # in ln p, or about 900 m: how far the lowest level is carried down


class ProfileOperator(Operator):
    """Each member's own profile of pressure says between which levels an observation lies.

    For the localisation, an observation has the height that `layout.sigma` gives to the same place
    between those levels. On pressure levels that makes distances differences of ln p.
    """

    def _place(self, table: Observations) -> None:
        super()._place(table)
        layout = self.layout
        assert not isinstance(layout.levels, Meters)
        self.coordinate = layout.levels or Hybrid(0 * layout.sigma, layout.sigma)
        needed = ("p", "ps") if isinstance(self.coordinate, InState) else ("ps",)
        self.needed = {name: layout.slots[name] for name in needed if name in layout.slots}

    @property
    def pressure_slots(self) -> slice:
        slots = self.needed.values()
        return slice(
            min((s.start for s in slots), default=0), max((s.stop for s in slots), default=0)
        )

    def _height_under(self, pressure: Floats) -> Floats:
        if not len(self.levels):
            return np.zeros(len(self.height))
        profile, ground = self._profiles(pressure, slice(None))
        target = self._target(slice(None), self.height, ground)
        upper, lower, _, beyond = where = bracket(profile, target)
        height = where.between(self.levels[upper], self.levels[lower]) + beyond
        if self.coordinate.follow_ground:
            height[self.at_surface] = 0
        underground = np.maximum(target - ground, beyond - DEEPEST)
        height = np.where(underground > 0, underground, np.minimum(height, 0))
        return np.where(self.on_levels, np.where(self.on_sigma, self.height, height), 0)

    def simulated_pressure(self, state: Floats) -> Floats:
        if self.layout.levels is None:
            return super().simulated_pressure(state)
        pressure = self.coordinate.pressure(self._fields(state[self.pressure_slots], slice(None)))
        level = np.abs(self.layout.sigma[:, None] - self.sigma).argmin(axis=0)
        found = np.take_along_axis(pressure, level[None], axis=0)[0]
        return np.where(self.on_levels & self.on_sigma, found / 100, self.table.pressure)

    def _interpolate(
        self,
        states: Floats,
        rows: Ints | slice,
        slot: Ints,
        height: Floats,
        exponent: float | None = None,
    ) -> Floats:
        if not len(self.levels):
            return super()._interpolate(states, rows, slot, height, exponent)
        corners, weights, flat = self.corners[rows], self.weights[rows], np.isnan(height)
        power = np.where(flat, 0, self.exponent[rows] if exponent is None else exponent)
        values = np.empty((len(states), len(slot)))
        for state, value in zip(states, values, strict=True):
            profile, ground = self._profiles(state[self.pressure_slots], rows)
            where = bracket(profile, self._target(rows, height, ground))
            slots = (slot + np.array([where.upper, where.lower]) * ~flat)[..., None]
            both = (state[slots, corners] * weights).sum(axis=-1)
            if (masked := self.layout.masked) is not None:  # levels move with the pressure
                gaps = (masked[slots, self.grid_corners[rows]] * weights).sum(axis=-1) > NEGLIGIBLE
                both = np.where(gaps, both[::-1], both)
            value[:] = where.between(both[0], both[1], power)
        return values

    def _profiles(self, pressure: Floats, rows: Ints | slice) -> tuple[Floats, Floats]:
        """ln p of (level, observation) and of the ground, from a state's `pressure_slots`."""
        fields = self._fields(pressure, rows)
        profile = np.log(self.coordinate.pressure(fields))
        return np.where(self.on_sigma[rows], self.levels[:, None], profile), np.log(fields["ps"][0])

    def _fields(self, pressure: Floats, rows: Ints | slice) -> dict[str, Floats]:
        blended = (pressure[:, self.corners[rows]] * self.weights[rows]).sum(axis=-1)
        first = self.pressure_slots.start
        fields = {n: blended[s.start - first : s.stop - first] for n, s in self.needed.items()}
        if "ps" not in fields:  # the ground is then taken to be just below the lowest level
            fixed = not self.coordinate.follow_ground
            lowest = self.coordinate.pressure({})[-1, 0] if fixed else SEA_LEVEL
            fields["ps"] = np.full((1, blended.shape[1]), lowest * (1 + NEGLIGIBLE))
        return fields

    def _target(self, rows: Ints | slice, height: Floats, ground: Floats) -> Floats:
        aloft = (self.on_pressure[rows] | self.on_sigma[rows]) & ~np.isnan(height)
        return np.where(aloft, height, ground)

    def _levels_round(self) -> Bracket:
        """The ground has the standard atmosphere's pressure."""
        layout = self.layout
        orography = np.zeros(layout.columns) if layout.orography is None else layout.orography
        typical = np.tile(SEA_LEVEL * np.exp(-orography / SCALE_HEIGHT), (layout.shape[0], 1))
        if "p" in self.needed:
            typical[self.needed["p"]] *= layout.sigma[:, None]
        profile, ground = self._profiles(typical[self.pressure_slots], slice(None))
        return bracket(profile, self._target(slice(None), self.height, ground))
