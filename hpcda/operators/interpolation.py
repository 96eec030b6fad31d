"""H(x) of the model's own variables, on sigma levels."""

import copy
from typing import Self

import numpy as np

from hpcda._compiled.fields import interpolate
from hpcda.arrays import Bools, Floats, Ints
from hpcda.geometry.grids import GlobalGrid, anchors
from hpcda.geometry.layout import Layout
from hpcda.observations.table import Observations
from hpcda.physics import LAPSE_EXPONENT, LAPSE_RATE, SCALE_HEIGHT, STANDARD_TEMPERATURE

ANEMOMETER = 10.0  # m
WINDS = ("u", "v")
WIND_EXPONENT = 1 / 7  # of the height, in neutral air over open country


def _slowing(layout: Layout) -> float:
    """The wind at an anemometer, as a share of that on the lowest level."""
    lowest = -SCALE_HEIGHT * np.log(layout.sigma[-1]) if len(layout.sigma) else 0
    return (ANEMOMETER / max(lowest, ANEMOMETER)) ** WIND_EXPONENT


def _sampled_at(layout: Layout, observations: Observations) -> Floats:
    """East and north turn round over a pole, so a wind is taken from its own side of the last row.

    For other variables a pole is one point, whatever longitude the report names.
    """
    if not isinstance(grid := layout.grid, GlobalGrid):
        return observations.position
    (lat, lon), wind = observations.position.T, np.isin(observations.variable, WINDS)
    on_pole = ~wind & (np.abs(lat) == 90)
    return np.c_[np.where(wind, lat.clip(grid.lat[0], grid.lat[-1]), lat), lon * ~on_pole]


class Operator:
    """Bilinear, then linear in ln p. Below the lowest level T follows the standard lapse rate.

    Surface pressure is compared at the station's height: the difference in height between the
    station and the model's ground is bridged with each member's own temperature. Other surface
    reports are compared with the lowest level, carried down to the ground. T goes on to the
    station's height at the standard lapse rate, and the wind is slowed to that at 10 m.
    """

    def __init__(self, layout: Layout, observations: Observations) -> None:
        self.layout = layout
        self.inside: Bools = layout.grid.contains(observations.position)
        self.anchor = anchors(layout.grid, observations.position)
        corners, self.weights = layout.grid.stencil(_sampled_at(layout, observations))
        # No column is fetched from another band for a weight of zero, or for a place outside.
        read = self.inside[:, None] & (self.weights != 0)
        self.corners: Ints = np.where(read, corners, self.anchor[:, None])
        self.levels = np.log(layout.sigma)

        self.first_slot = np.zeros(len(observations), np.intp)
        self.known, self.on_levels = np.zeros((2, len(observations)), bool)
        self.variable = np.full(len(observations), -1)  # its number in the layout, if it has one
        for number, variable in enumerate(layout.variables):
            rows = observations.variable == variable.name
            self.variable[rows] = number
            self.first_slot[rows] = layout.slots[variable.name].start
            self.known |= rows
            self.on_levels[rows] = variable.on_levels
        self.exponent = np.where(observations.variable == "T", LAPSE_EXPONENT, 0)

        self.sigma = observations.sigma
        self.on_sigma = on_sigma = np.isfinite(observations.sigma)
        self.on_pressure = self.on_levels & ~on_sigma & (observations.pressure > 0)
        self.at_surface = self.on_levels & ~on_sigma & np.isnan(observations.pressure)
        self.at_surface &= np.isfinite(observations.elevation)
        level = np.select(
            [on_sigma, self.on_pressure], [observations.sigma, 100 * observations.pressure], 1
        )
        self.height = np.where(self.on_levels, np.log(level), np.nan)

        at_station = (observations.variable == "ps") & np.isfinite(observations.elevation)
        if layout.orography is None or "ps" not in layout.slots:  # the ground is unknown
            self.known &= ~(at_station | self.at_surface)
        if layout.levels is None and "ps" not in layout.slots:  # sigma says nothing of pressure
            self.known &= ~self.on_pressure
            self.on_pressure[:] = False
        self.stations: Ints = np.flatnonzero(at_station & self.known)
        at_station |= self.at_surface
        self.ground_above_station = np.zeros(len(observations))  # m
        if layout.orography is not None:
            ground = self.blend(layout.orography)
            self.ground_above_station[at_station] = (ground - observations.elevation)[at_station]
        self.located: Bools = on_sigma | self.on_pressure | at_station
        self.located |= ~self.on_levels & (observations.variable != "ps")

        self.surface: Ints = np.flatnonzero(self.at_surface)
        name, rise = observations.variable[self.surface], self.ground_above_station[self.surface]
        self.surface_factor = np.where(np.isin(name, WINDS), _slowing(layout), 1)
        self.surface_offset = np.where(name == "T", LAPSE_RATE * rise, 0)

    def reading(self, places: Ints) -> Self:
        """For states that have only some columns, with the `corners` at these places."""
        operator = copy.copy(self)
        operator.corners = places
        return operator

    def __call__(self, states: Floats) -> Floats:
        """Of (member, observation)."""
        values = self._interpolate(states, slice(None), self.first_slot, self.height)
        if len(rows := self.surface):
            values[:, rows] = self.surface_factor * values[:, rows] + self.surface_offset
        if len(rows := self.stations):
            ground = self._ground_temperature(states, rows)
            rise = np.clip(self.ground_above_station[rows], -9000, 9000)
            values[:, rows] *= (1 + LAPSE_RATE * rise / ground) ** (1 / LAPSE_EXPONENT)
        return values

    @property
    def pressure_slots(self) -> slice:
        """Those that say how high an observation lies."""
        return self.layout.slots.get("ps", slice(0, 0))

    def log_sigma(self, pressure: Floats) -> Floats:
        """Each observation's height, given a state's `pressure_slots`. The ground is at 0."""
        height = np.where(self.on_levels, self.height, 0)
        if not len(pressure):
            return height
        return height - self.on_pressure * np.log(self.blend(pressure[0]))

    def simulated_pressure(self, state: Floats) -> Floats:
        """In hPa, of the observations that lie on a level of the model. NaN for the others."""
        pressure = state[self.pressure_slots]
        surface = self.blend(pressure[0]) if len(pressure) else np.nan
        return np.where(self.on_levels, self.sigma * surface / 100, np.nan)

    def linearized(self, log_sigma: Floats) -> tuple[Ints, Floats]:
        """With the heights held fixed, each observation's two slots and their weights."""
        level = np.zeros(len(log_sigma))
        if len(self.levels):
            level = self.on_levels * np.interp(log_sigma, self.levels, np.arange(len(self.levels)))
        upper, share = np.divmod(level, 1)
        weights = np.c_[1 - share, share]
        weights[self.surface] *= self.surface_factor[:, None]
        return self.first_slot[:, None] + np.c_[upper, np.ceil(level)].astype(np.intp), weights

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
