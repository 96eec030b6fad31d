"""The ways to start: from climatology, or as noise round a first guess."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from hpcda.arrays import Floats
from hpcda.driver.forecaster import Forecaster, State
from hpcda.models.climatology import draw_members, draw_truth
from hpcda.parallel.reproducible import generator


@dataclass(frozen=True)
class FromClimatology:
    """Unrelated states of the season, which know nothing of the truth."""

    seed: int

    def __call__(self, forecaster: Forecaster, state: State) -> Floats:
        return draw_members(
            forecaster.world, forecaster.model, state.time, self.seed, forecaster.share
        )


@dataclass(frozen=True)
class AroundAGuess:
    """The guess is the truth of a little later (Li 2007, §3.3), or else a state of the climate."""

    seed: int
    lag: timedelta
    shaper: Callable[[], Callable[[Floats], Floats]]  # turns white noise into a perturbation

    def __call__(self, forecaster: Forecaster, state: State) -> Floats:
        world, shape = forecaster.world, self.shaper()
        with world.together():
            guess = self._guess(forecaster, state) if world.rank == forecaster.nature_rank else None
        centre = world.broadcast(guess, forecaster.nature_rank)
        members = np.empty((forecaster.share.counts[world.rank], *centre.shape))
        for member, number in zip(members, forecaster.share.indices(world.rank), strict=True):
            noise = generator(self.seed, "first ensemble", member=number).standard_normal(
                centre.shape
            )
            member[:] = centre + shape(noise)
        return members

    def _guess(self, forecaster: Forecaster, state: State) -> Floats:
        nature, carried, later = forecaster.nature, state.carried, state.time + self.lag
        if nature is None or carried is None:
            return draw_truth(forecaster.model, state.time, self.seed)
        return nature.state(
            nature.advance(carried, state.time, later) if self.lag else carried, later
        )
