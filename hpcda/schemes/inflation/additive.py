"""Additive inflation from a library of six-hour tendencies (Li et al. 2009b, §3.2).

    x_k ← x_k + r (q_k − q̄)

Each cycle draws a tendency q_k for each member. The mean is kept, and the ensemble gains directions
in which the model's errors are likely to lie.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcda.arrays import Array, Floats, OnDemand
from hpcda.choosing import Parts, Place
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.parallel.reproducible import generator
from hpcda.schemes.base import Scheme


def draw(library: Array, random: np.random.Generator, members: int, columns: slice) -> Floats:
    """Without replacement, for as long as the library lasts; then again with the other sign."""
    rounds = -(-members // len(library))
    chosen = np.concatenate([random.permutation(len(library)) for _ in range(rounds)])[:members]
    drawn = library[chosen, :, columns].astype(float)
    drawn[np.arange(members) // len(library) % 2 == 1] *= -1
    return drawn


@dataclass(frozen=True)
class Additive(Scheme):
    amplitude: float  # r
    trained: OnDemand
    seed: int

    def start(self) -> None:
        self.trained()

    def prepare(self, background: Ensemble, window: Window) -> Ensemble:
        random = generator(self.seed, "additive inflation", window.cycle)
        band = window.decomposition.band
        noise = draw(self.trained()["tendencies"], random, background.size, band)
        noise -= Ensemble(noise).mean
        if extra := background.members.shape[1] - noise.shape[1]:  # an augmented state's bias
            noise = np.pad(noise, [(0, 0), (0, extra), (0, 0)])
        return background.plus(noise, self.amplitude)


PLACE = Place.ADDITIVE


def chosen(parts: Parts) -> Iterator[Scheme]:
    if amplitude := parts.settings.inflation.additive:
        yield Additive(amplitude, parts.trained, parts.settings.seed)
