"""The model's profiles at some observations, from which an operator works out its values."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hpcda.arrays import Floats, Ints, read_only
from hpcda.errors import InputError
from hpcda.geometry.levels import Hybrid, Meters
from hpcda.operators.brackets import NEGLIGIBLE, Bracket, bracket, on_level
from hpcda.operators.surface import near_surface, to_station
from hpcda.physics import (
    GAS_CONSTANT,
    LAPSE_EXPONENT,
    STANDARD_GRAVITY,
    reduction,
    standard_pressure,
    virtual_temperature,
)

if TYPE_CHECKING:
    from hpcda.operators.interpolation import Operator

METERS_PER_KELVIN = GAS_CONSTANT / STANDARD_GRAVITY  # for a unit of ln p
NEWTON_STEPS = 4


class Columns:
    """The members' profiles at the places of some observations, as an operator gets them.

    `columns["T"]` is of (member, level, observation), with the levels in the layout's order. A
    variable without levels has one. A masked value is NaN. The arrays are read-only.

    Examples
    --------
    >>> def wind_speed(columns, observations):
    ...     return np.hypot(columns.at("u"), columns.at("v"))
    """

    def __init__(self, operator: "Operator", states: Floats, rows: Ints) -> None:
        self._operator, self._states, self._rows = operator, states, rows
        self._layout, self._profiles = operator.layout, dict[str, Floats]()
        self._used_level = False
        self._masked = np.zeros(len(rows), bool)  # whether a profile that was used has a gap

    def __contains__(self, name: str) -> bool:
        return name in self._layout.slots

    def __getitem__(self, name: str) -> Floats:
        if name not in self:
            known = ", ".join(self._layout.slots)
            raise InputError(f"an operator asks for {name!r}, but the model has {known}")
        if name not in self._profiles:
            operator, slots = self._operator, self._layout.slots[name]
            corners, weights = operator.corners[self._rows].T, operator.weights[self._rows].T
            field = self._states[:, slots]
            values = sum(w * field.take(c, axis=2) for c, w in zip(corners, weights, strict=True))
            if (masked := self._layout.masked) is not None:
                gaps = masked[slots][:, operator.grid_corners[self._rows].T] & (
                    weights > NEGLIGIBLE
                )
                values = np.where(gaps.any(axis=1), np.nan, values)
                self._masked |= gaps.any(axis=(0, 1))
            self._profiles[name] = read_only(np.asarray(values))
        return self._profiles[name]

    def at(self, name: str) -> Floats:
        """A variable at each observation's place and level, as a report of it would see it.

        Parameters
        ----------
        name
            Of a variable of the model.

        Returns
        -------
        numpy.ndarray
            Of (member, observation), in the variable's unit.
        """
        profile, operator = self[name], self._operator
        if not self._layout.variable(name).on_levels:
            return profile[:, 0]
        values = self._level.of(profile, operator.lapse_exponent * (name == "T"))
        if name in self._layout.splined and len(operator.levels) > 2:
            values += self._level.bend(profile, operator.levels)
        if not (surface := operator.at_surface[self._rows]).any():
            return values
        field, descent = near_surface(self._layout).get(name), operator.ground_above_station
        factor, offset = to_station(self._layout, np.array(name), descent[self._rows])
        return np.where(surface, factor * (self[field][:, 0] if field else values) + offset, values)

    @cached_property
    def pressure(self) -> Floats:
        """Of (member, level, observation), in Pa."""
        layout = self._layout
        if not isinstance(
            levels := layout.levels or Hybrid(0 * layout.sigma, layout.sigma), Hybrid
        ):
            return self["p"]
        surface = self["ps"] if levels.follow_ground else self._zeros[:, None]
        return read_only(levels.a[:, None] + levels.b[:, None] * surface)

    @cached_property
    def height(self) -> Floats:
        """Of (member, level, observation), in metres above the sea. It is negative in the sea."""
        if isinstance(levels := self._layout.levels, Meters):
            return read_only(self._zeros[:, None] + levels.altitude[:, None])
        return read_only(self.orography + (self._thickness - self._above(self._ground)[0][:, None]))

    @cached_property
    def level_pressure(self) -> Floats:
        """Of (member, observation), in Pa: the pressure at each observation's own level."""
        where = self._level
        if isinstance(self._layout.levels, Meters):
            return np.exp(where.of(np.log(self.pressure)))
        pressure, operator = np.exp(self._target), self._operator
        if (surface := operator.at_surface[self._rows]).any():
            rise = operator.ground_above_station[self._rows] * surface
            return pressure * reduction(rise, self.ground_temperature)
        return pressure

    @cached_property
    def level_height(self) -> Floats:
        """Of (member, observation), in metres above the sea, from the hydrostatic relation."""
        where = self._level
        if isinstance(self._layout.levels, Meters):
            return where.of(self.height)
        level = self._above(np.log(self.level_pressure))[0]
        return self.orography + (level - self._above(self._ground)[0])

    @cached_property
    def orography(self) -> Floats:
        """Of the model's ground at each observation, in metres."""
        if self._layout.orography is None:
            raise InputError("an operator needs the height of the ground, which the model lacks")
        return self._operator.blend_whole(self._layout.orography, self._rows)

    @cached_property
    def ground_temperature(self) -> Floats:
        """Of (member, observation), in K: T carried down to the model's ground."""
        return bracket(self._profile, self._ground).of(self["T"], LAPSE_EXPONENT)

    @property
    def _zeros(self) -> Floats:
        return np.zeros((len(self._states), len(self._rows)))

    @cached_property
    def _profile(self) -> Floats:
        return np.log(self.pressure)

    @property
    def _ground(self) -> Floats:
        return np.log(self["ps"][:, 0]) if "ps" in self else self._profile[:, -1]

    @cached_property
    def _level(self) -> Bracket:
        self._used_level, operator = True, self._operator
        own = operator.levels[:, None], np.nan_to_num(operator.height[self._rows]) + self._zeros
        if isinstance(self._layout.levels, Meters) or operator.on_sigma[self._rows].all():
            return bracket(*own)
        on_sigma, found = operator.on_sigma[self._rows], bracket(self._profile, self._target)
        upper, lower, share, beyond = np.where(on_sigma, bracket(*own), found)
        return Bracket(upper.astype(np.intp), lower.astype(np.intp), share, beyond)

    @cached_property
    def _target(self) -> Floats:
        """The ln p of each observation. One without a level lies on the ground."""
        operator, rows = self._operator, self._rows
        target = np.where(operator.on_pressure[rows], operator.height[rows], self._ground)
        if (on_sigma := operator.on_sigma[rows]).any():
            own = np.nan_to_num(operator.height[rows]) + self._zeros
            where = bracket(operator.levels[:, None], own)
            target = np.where(on_sigma, where.of(self._profile) + where.beyond, target)
        if (by_height := operator.by_height[rows]).any():
            height = np.where(by_height, operator.altitude[rows], self.orography)
            wanted = height - self.orography + self._above(self._ground)[0]
            guess = np.log(100 * standard_pressure(height)) + self._zeros
            for _ in range(NEWTON_STEPS):
                reached, temperature = self._above(guess)
                guess += (reached - wanted) / (METERS_PER_KELVIN * temperature)
            target = np.where(by_height, guess, target)
        return target

    @cached_property
    def _virtual(self) -> Floats:
        return virtual_temperature(self["T"], self["q"]) if "q" in self else self["T"]

    @cached_property
    def _thickness(self) -> Floats:
        """The height of each level above the top one. Tv is linear in ln p between levels."""
        layers = (self._virtual[:, 1:] + self._virtual[:, :-1]) / 2 * np.diff(self._profile, axis=1)
        return -METERS_PER_KELVIN * np.cumsum(np.insert(layers, 0, 0, axis=1), axis=1)

    def _above(self, log_pressure: Floats) -> tuple[Floats, Floats]:
        """The height above the top level, and Tv there. Under the lowest it has the usual lapse."""
        upper, *_, beyond = where = bracket(self._profile, log_pressure)
        edge, under = where.of(self._virtual), np.maximum(beyond, 0)
        within = log_pressure - beyond - on_level(self._profile, upper)
        integral = within * (on_level(self._virtual, upper) + edge) / 2
        integral += edge * (beyond - under + np.expm1(LAPSE_EXPONENT * under) / LAPSE_EXPONENT)
        height = on_level(self._thickness, upper) - METERS_PER_KELVIN * integral
        return height, edge * np.exp(LAPSE_EXPONENT * under)
