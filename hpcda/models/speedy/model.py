"""SPEEDY behind the Model protocol."""

import copy
import hashlib
import math
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from functools import lru_cache
from itertools import count
from pathlib import Path

import numpy as np

from hpcda._compiled.speedy import Atmosphere, Day, default_parameters
from hpcda.arrays import Floats
from hpcda.errors import InputError, check_name
from hpcda.geometry.grids import gaussian_grid
from hpcda.geometry.layout import Layout
from hpcda.models.base import CostlyModel, Model
from hpcda.models.speedy.boundary_file import EMBEDDED, read_boundary, read_relief
from hpcda.models.speedy.climate import climate_run
from hpcda.models.speedy.surface import LAPSE_RATE, Surface
from hpcda.models.spin_up import SpinUp
from hpcda.variables import ATMOSPHERE

SIGMA = np.array([0.08, 0.2, 0.34, 0.51, 0.685, 0.835, 0.95])
RESTART = timedelta(hours=6)  # a longer forecast is a chain of these, so all share their numerics
COARSEST = 15  # the lowest truncation whose eddies keep up the right jets
LONGEST_STEP = 3600  # s; at any truncation, a longer one can blow up

# For mixed physics: the least and the greatest factor on a parameter.
UNCERTAIN = {
    "convection.threshold": (0.89, 1.055),
    "convection.relaxation_time": (0.67, 2.0),
    "convection.entrainment": (0.5, 1.5),
    "convection.secondary_flux": (0.625, 1.25),
    "condensation.threshold": (0.945, 1.055),
    "condensation.relaxation_time": (0.75, 2.0),
    "clouds.onset_humidity": (0.67, 1.5),
    "shortwave.cloud_albedo": (0.86, 1.29),
    "longwave.weak_vapor_absorption": (0.7, 1.3),
    "longwave.carbon_dioxide_absorption": (0.7, 1.3),
    "surface.land_drag": (0.7, 1.3),
    "surface.sea_drag": (0.7, 1.3),
    "surface.sea_exchange": (0.75, 1.25),
    "surface.gust_speed": (0.6, 1.4),
    "mixing.shallow_convection_time": (0.67, 2.0),
    "diffusion.vorticity_time": (0.5, 1.3),
    "diffusion.divergence_time": (0.5, 1.3),
}


def longitudes_for(truncation: int) -> int:
    """The fewest that keep quadratic terms free of aliasing, among those that the FFT can do."""
    return next(n for n in count(16, 16) if n > 3 * truncation and 6**12 % n == 0)


class Speedy(CostlyModel):
    def __init__(
        self,
        truncation: int = 30,
        time_step: float | None = None,
        boundary: Path | None = None,
        parameters: Mapping[str, float] | None = None,
        physics: bool = True,
        relief: Path | None = None,
        daily_cycle: bool = False,
    ) -> None:
        """`time_step` is the longest allowed, in seconds; by default 2400 at T30, less above.

        `relief` replaces the boundary file's orography. With `daily_cycle` the sun rises and sets.
        """
        self.truncation = truncation
        self.time_step = time_step or 2400 * min(1, 30 / truncation)
        self.boundary = boundary or EMBEDDED
        self.parameters, self.names = dict(parameters or {}), list(default_parameters())
        self.grid = grid = gaussian_grid(longitudes_for(truncation))
        self.physics, self.daily_cycle = physics, daily_cycle
        self.surface = surface = Surface(
            read_boundary(self.boundary, grid),
            grid,
            truncation,
            read_relief(relief, grid) if relief else None,
        )
        self.layout = Layout(grid, ATMOSPHERE, SIGMA, surface.orography, surface.land_fraction)
        self.atmosphere = Atmosphere(truncation, len(grid.lon), self.parameters, physics)
        self.day = lru_cache(maxsize=2)(self._day)

    def forecast(self, states: Floats, start: datetime, end: datetime) -> Floats:
        self.atmosphere.use(self.parameters)  # variants of this model share the atmosphere
        while start < end:
            leg, advanced = self._leg(start, min(start + RESTART, end)), np.empty(states.shape)
            for initial, final in zip(np.ascontiguousarray(states, float), advanced, strict=True):
                if not self.atmosphere.forecast(initial, final, *leg):
                    final[:] = np.nan
            states, start = advanced, start + RESTART
        return states

    def pushed(self, states: Floats, start: datetime, end: datetime, increments: Floats) -> Floats:
        """As a tendency in the model's own steps, and so without a restart on the way."""
        self.atmosphere.use(self.parameters)
        advanced, (day, step, steps) = np.empty(states.shape), self._leg(start, end)
        for k, initial in enumerate(np.ascontiguousarray(states, float)):
            pushed = initial + increments[:, k].cumsum(axis=0)
            if not self.atmosphere.forecast(initial, advanced[k], day, step, steps, None, pushed):
                advanced[k] = np.nan
        return advanced

    def with_parameters(self, values: Mapping[str, float]) -> Model:
        for name, value in values.items():
            check_name("estimation.parameters", name, self.names)
            if value <= 0:
                raise InputError(
                    f"estimation.parameters.{name} has reached {value:g} in a member. Give it "
                    "least = 0.0, which keeps it above that."
                )
        changed = copy.copy(self)
        changed.parameters = self.parameters | dict(values)
        return changed

    def climate_run(self, time: datetime, random: np.random.Generator, count: int) -> SpinUp:
        return climate_run(self, _in_a_leap_year(time), random, count)

    def coarser(self) -> "Speedy":
        """Of half the truncation, with longer steps, and with ∇² as strong at any one scale.

        ∇⁶ is weakened alike. At its usual strength it would damp the storms themselves.
        """
        truncation = max(self.truncation // 2, COARSEST)
        if (ratio := self.truncation / truncation) <= 1:
            return self
        parameters = default_parameters() | self.parameters
        for name in ("diffusion.vorticity_time", "diffusion.stratosphere_time"):
            parameters[name] *= ratio**2
        step = min(ratio * self.time_step, LONGEST_STEP)
        return Speedy(
            truncation, step, self.boundary, parameters, self.physics, daily_cycle=self.daily_cycle
        )

    def climatology_key(self, time: datetime) -> str:
        """The surface counts as it was read, whatever has become of its files."""
        fields = self.surface.orography, *self.surface.fields.values()
        surface = hashlib.sha256(b"".join(field.tobytes() for field in fields)).hexdigest()
        settings = self.truncation, self.time_step, self.physics, self.daily_cycle
        return repr((settings, sorted(self.parameters.items()), surface, _in_a_leap_year(time)))

    def seconds_for(self, duration: timedelta) -> float:
        return 1.8e-7 * self.layout.columns * duration.total_seconds() / self.time_step

    def with_shorter_step(self, factor: int) -> Model:
        shorter = copy.copy(self)
        shorter.time_step = self.time_step / factor
        return shorter

    def variants(self, random: np.random.Generator, count: int) -> list[Model]:
        """A Latin hypercube: the members cover each parameter's range evenly, in another order."""
        standard = default_parameters() | self.parameters
        models = [copy.copy(self) for _ in range(count)]
        shares = {name: (random.permutation(count) + 0.5) / count for name in UNCERTAIN}
        for k, model in enumerate(models):
            model.parameters = self.parameters | {
                name: float(standard[name] * (low + (high - low) * shares[name][k]))
                for name, (low, high) in UNCERTAIN.items()
            }
        return list(models)

    def truncated(self, state: Floats, time: datetime) -> Floats:
        result = np.empty(self.layout.shape)
        healthy = self.atmosphere.forecast(
            np.ascontiguousarray(state), result, self.day(time.date()), self.time_step, 0
        )
        return result if healthy else np.nan * result

    def at_rest(self) -> Floats:
        """A still atmosphere with a uniform lapse rate, 1013 hPa and 70 % humidity at sea level."""
        exponent = 2 / 7 * 1004 * LAPSE_RATE / 9.81
        ground_temperature = 288 - LAPSE_RATE * self.surface.orography
        pressure = 1.013 * (ground_temperature / 288) ** (1 / exponent)
        state, slots = np.zeros(self.layout.shape), self.layout.slots
        state[slots["T"]] = ground_temperature * SIGMA[:, None] ** exponent
        state[slots["T"]][0] = 216
        state[slots["q"]][1:] = 7.4018e-3 * (pressure * SIGMA[1:, None]) ** 3
        state[slots["ps"]] = 1e5 * pressure
        return state

    def _leg(self, start: datetime, end: datetime) -> tuple[Day, float, int]:
        """The sun and surface, the time step and the number of steps, between two restarts."""
        seconds = (end - start).total_seconds()
        steps = math.ceil(seconds / self.time_step - 1e-9)
        hours = (start.hour + start.minute / 60, seconds / 3600) if self.daily_cycle else ()
        return self.day(start.date(), *hours), seconds / steps, steps

    def _day(self, day: date, first_hour: float = 0, hours: float = 24) -> Day:
        return Day(self.atmosphere, *self.surface.on(day), first_hour, hours)


def _in_a_leap_year(time: datetime) -> datetime:
    """The climate is the same every year, so one spin-up serves a date in all of them."""
    return time.replace(year=2000, hour=0, minute=0, second=0, microsecond=0)
