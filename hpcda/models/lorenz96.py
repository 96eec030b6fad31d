"""The model of Lorenz (1996): dx_i/dt = (x_{i+1} − x_{i−2}) x_{i−1} − x_i + F, on a ring."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import check_name
from hpcda.geometry.grids import Ring
from hpcda.geometry.layout import Layout
from hpcda.models.base import STATES_PER_STREAM, Model
from hpcda.parallel.reproducible import generator
from hpcda.variables import Variable

TIME_UNIT = timedelta(days=5)  # Lorenz's own scaling: 6 hours are 0.05
SPIN_UP = 20 * TIME_UNIT


@dataclass
class Lorenz96(Model):
    sites: int = 40
    forcing: float = 8.0
    step: float = 0.05  # the longest step of the fourth-order Runge-Kutta scheme
    # Errors to give a truth (Li et al. 2009a, §4.2). Both are added to the tendency.
    bias: float = 0.0  # α in 1.6 α sin(2π i/n)
    noise: float = 0.0  # the variance of white noise, drawn anew in every step
    seed: int = 0

    def __post_init__(self) -> None:
        self.layout = Layout(Ring(self.sites), (Variable("x"),))
        wave = np.sin(2 * np.pi * np.arange(self.sites) / self.sites)
        self._forcing = self.forcing + 1.6 * self.bias * wave

    def tendency(self, x: Floats, forcing: Floats) -> Floats:
        ring = np.concatenate([x[..., -2:], x, x[..., :1]], axis=-1)
        return (ring[..., 3:] - ring[..., :-3]) * ring[..., 1:-2] - x + forcing

    def forecast(self, states: Floats, start: datetime, end: datetime) -> Floats:
        duration = (end - start) / TIME_UNIT
        steps = max(1, math.ceil(duration / self.step - 1e-9))
        x, dt = states, duration / steps
        forcings = [self._forcing] * steps
        if self.noise:
            random = generator(self.seed, "model noise", int(start.timestamp()))
            forcings = list(
                forcings + math.sqrt(self.noise) * random.standard_normal((steps, self.sites))
            )
        with np.errstate(over="ignore", invalid="ignore"):
            for forcing in forcings:
                k1 = self.tendency(x, forcing)
                k2 = self.tendency(x + dt / 2 * k1, forcing)
                k3 = self.tendency(x + dt / 2 * k2, forcing)
                k4 = self.tendency(x + dt * k3, forcing)
                x = x + dt / 6 * (k1 + 2 * (k2 + k3) + k4)
            return np.where(np.abs(x) < 1e6, x, np.nan)

    def climatology(self, time: datetime, stream: int) -> Floats:
        random = generator(0, "climatology", member=stream)
        noise = random.standard_normal((STATES_PER_STREAM, *self.layout.shape))
        return self.forecast(self.forcing + noise, time - SPIN_UP, time)

    def variants(self, random: np.random.Generator, count: int) -> list[Model]:
        """The forcing is spread evenly over an eighth of itself, each way."""
        shares = 2 * (random.permutation(count) + 0.5) / count - 1
        return [replace(self, forcing=self.forcing * (1 + share / 8)) for share in shares]

    def with_parameters(self, values: Mapping[str, float]) -> Model:
        for name in values:
            check_name("estimation.parameters", name, ["forcing"])
        return replace(self, forcing=values["forcing"])

    def with_shorter_step(self, factor: int) -> Model:
        return replace(self, step=self.step / factor)
