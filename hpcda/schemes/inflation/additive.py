"""Additive inflation from a library of six-hour tendencies (Li et al. 2009b, §3.2).

    x_k ← x_k + r (q_k − q̄)

Each cycle draws a tendency q_k for each member. The mean is kept, and the ensemble gains directions
in which the model's errors are likely to lie.
"""

from dataclasses import dataclass

import numpy as np

from hpcda.arrays import Array
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.parallel.reproducible import generator
from hpcda.schemes.base import Scheme


def draw(library: Array, random: np.random.Generator, members: int) -> Ensemble:
    """Without replacement, for as long as the library lasts; then again with the other sign."""
    rounds = -(-members // len(library))
    chosen = np.concatenate([random.permutation(len(library)) for _ in range(rounds)])[:members]
    drawn = library[chosen].astype(float)
    drawn[np.arange(members) // len(library) % 2 == 1] *= -1
    return Ensemble(drawn)


@dataclass(frozen=True)
class Additive(Scheme):
    switch = Switch("inflation.additive")
    needs = (Need.ENSEMBLE, Need.CYCLE, Need.TENDENCIES)

    amplitude: float = parameter(
        "inflation.additive",
        0.0,
        "adds this multiple of six-hour tendencies to the members",
        ge=0,
        le=100,
    )

    def start(self) -> None:
        self.context.model_errors()

    def prepare(self, background: Ensemble, window: Window) -> Ensemble:
        random = generator(self.context.seed, "additive inflation", window.cycle)
        library = self.context.model_errors()["tendencies"]
        noise = draw(library, random, background.size).perturbations
        if extra := background.members.shape[1] - noise.shape[1]:  # an augmented state's bias
            noise = np.pad(noise, [(0, 0), (0, extra), (0, 0)])
        return background.plus(noise, self.amplitude)
