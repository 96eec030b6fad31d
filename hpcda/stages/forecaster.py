"""Advancing the members, and the truth of a twin experiment."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from hpcda.arrays import Floats
from hpcda.ensemble import Ensemble
from hpcda.models.base import Model
from hpcda.models.nature import Nature
from hpcda.models.retry import forecast_or_retry
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.times import Schedule


@dataclass(frozen=True)
class State:
    cycle: int
    time: datetime
    members: Floats  # this rank's, as (member, slot, column)
    truth: Floats | None  # on every rank
    carried: Floats | None = None  # what nature goes on from, on its own rank
    origin: "State | None" = None  # of a forecast, the state from which it started

    def with_members(self, members: Floats) -> "State":
        return replace(self, members=members, origin=None)


@dataclass
class Forecaster:
    world: World
    model: Model
    share: Partition  # of the members
    schedule: Schedule
    nature: Nature | None
    first_members: Callable[["Forecaster", State], Floats]
    variants: Sequence[Model] = ()  # a model for each of this rank's members, if they differ

    @property
    def nature_rank(self) -> int:
        """The last rank has the fewest members."""
        return self.world.size - 1

    def begin(self, seed: int) -> State:
        time, carried = self.schedule.start, None
        if self.nature:
            with self.world.together():
                if self.world.rank == self.nature_rank:
                    carried = self.nature.begin(time, seed)
        state = State(0, time, np.empty(0), None, carried)
        return state.with_members(self.first_members(self, state))

    def advance(self, state: State) -> State:
        start, end = state.time, self.schedule.time_of(state.cycle + 1)
        carried = truth = None
        with self.world.together():
            members = self.propagate(state.members, start, end)
            if self.nature and state.carried is not None:
                carried = self.nature.advance(state.carried, start, end)
                truth = self.nature.state(carried, end)
        if self.nature:
            truth = self.world.broadcast(truth, self.nature_rank)
        return State(state.cycle + 1, end, members, truth, carried, state)

    def propagate(self, members: Floats, start: datetime, end: datetime) -> Floats:
        names = [f"member {number}" for number in self.share.indices(self.world.rank)]
        if not self.variants:
            return forecast_or_retry(self.model, members, start, end, names)
        forecasts = np.empty(members.shape)
        for k, model in enumerate(self.variants):
            forecasts[k] = forecast_or_retry(model, members[k : k + 1], start, end, names[k:])[0]
        return forecasts


class TangentForecaster(Forecaster):
    """The mean follows the model, and the perturbations its derivative, by central differences."""

    STEP = 1e-4

    def advance(self, state: State) -> State:
        self._mean = Ensemble(np.concatenate(self.world.allgather(state.members))).mean
        return super().advance(state)

    def propagate(self, members: Floats, start: datetime, end: datetime) -> Floats:
        nudges = self.STEP * (members - self._mean)
        probes = np.concatenate([self._mean[None], self._mean + nudges, self._mean - nudges])
        moved = forecast_or_retry(self.model, probes, start, end, ["the estimate"] * len(probes))
        ahead, behind = np.split(moved[1:], 2)
        return moved[0] + (ahead - behind) / (2 * self.STEP)
