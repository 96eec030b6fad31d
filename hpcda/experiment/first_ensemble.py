"""The ways to start: from climatology, from files, or as noise round a first guess."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats, OnDemand
from hpcda.ensemble import Ensemble
from hpcda.models.base import Model
from hpcda.models.climatology import draw_members, draw_truth
from hpcda.models.external import ExternalModel
from hpcda.models.nature import Nature
from hpcda.parallel.partition import Partition
from hpcda.parallel.reproducible import generator
from hpcda.parallel.transpose import Transpose
from hpcda.schemes.inflation.additive import draw
from hpcda.stages.forecaster import Forecaster, State

FirstMembers = Callable[[Forecaster, State], Floats]


@dataclass(frozen=True)
class Guess:
    """A reanalysis, or the truth of a little later (Li 2007, §3.3), or a state of the climate."""

    model: Model
    seed: int
    lag: timedelta = timedelta(0)
    reanalysis: Nature | None = None

    def __call__(self, forecaster: Forecaster, state: State) -> Floats:
        world, rank = forecaster.world, forecaster.nature_rank
        with world.together():
            guess = self._find(forecaster.nature, state) if world.rank == rank else None
        return world.broadcast(guess, rank)

    def _find(self, nature: Nature | None, state: State) -> Floats:
        carried, later = state.carried, state.time + self.lag
        if self.reanalysis:
            return self.reanalysis.state(np.empty(0), state.time)
        if nature is None or carried is None:
            return draw_truth(self.model, state.time, self.seed)
        return nature.state(
            nature.advance(carried, state.time, later) if self.lag else carried, later
        )


@dataclass(frozen=True)
class FromClimatology:
    """Unrelated states of the season. With a guess, their anomalies are added to that."""

    model: Model
    seed: int
    guess: Guess | None = None
    spread: float = 1.0

    def __call__(self, forecaster: Forecaster, state: State) -> Floats:
        world, share = forecaster.world, forecaster.share
        members = draw_members(world, self.model, state.time, self.seed, share)
        if self.guess is None:
            return members
        transpose = Transpose(world, share, Partition.even(self.model.layout.columns, world.size))
        mean = world.joined(Ensemble(transpose.to_bands(members)).mean)
        return self.guess(forecaster, state) + self.spread * (members - mean)


@dataclass(frozen=True)
class FromFiles:
    model: ExternalModel
    paths: Sequence[Path]

    def __call__(self, forecaster: Forecaster, state: State) -> Floats:
        mine = self.paths[forecaster.share.of(forecaster.world.rank)]
        members = np.empty((len(mine), *self.model.layout.shape))
        with forecaster.world.together():
            for member, path in zip(members, mine, strict=True):
                member[:] = self.model.read(path, state.time).state
        return members


@dataclass(frozen=True)
class AroundAGuess:
    guess: Guess
    shaper: Callable[[], Callable[[Floats], Floats]]  # turns white noise into a perturbation

    def __call__(self, forecaster: Forecaster, state: State) -> Floats:
        shape, centre = self.shaper(), self.guess(forecaster, state)
        numbers = forecaster.share.indices(forecaster.world.rank)
        members = np.empty((len(numbers), *centre.shape))
        for member, number in zip(members, numbers, strict=True):
            random = generator(self.guess.seed, "first ensemble", member=number)
            member[:] = centre + shape(random.standard_normal(centre.shape))
        return members


@dataclass(frozen=True)
class WithBiasMembers:
    """The first biases are small multiples of tendencies, with a mean of zero."""

    states: FirstMembers
    trained: OnDemand
    spread: float
    seed: int

    def __call__(self, forecaster: Forecaster, state: State) -> Floats:
        members, library = self.states(forecaster, state), self.trained()["tendencies"]
        mine, parts = forecaster.share.indices(forecaster.world.rank), [members]
        for part in range(1, forecaster.model.layout.shape[0] // members.shape[1]):
            random = generator(self.seed, "first biases", member=part)
            drawn = Ensemble(draw(library, random, forecaster.share.total, slice(None)))
            parts.append(self.spread * drawn.perturbations[mine])
        return np.concatenate(parts, axis=1)
