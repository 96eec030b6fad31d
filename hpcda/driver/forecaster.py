"""Advancing the members, and the truth of a twin experiment."""

from dataclasses import dataclass, replace
from datetime import datetime

from hpcda.arrays import Floats
from hpcda.driver.schedule import Schedule
from hpcda.models.climatology import draw_members, draw_truth
from hpcda.models.protocol import Model
from hpcda.models.retry import forecast_or_retry
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World


@dataclass(frozen=True)
class State:
    cycle: int
    time: datetime
    members: Floats  # this rank's, as (member, slot, column)
    truth: Floats | None  # on every rank

    def with_members(self, members: Floats) -> "State":
        return replace(self, members=members)


@dataclass
class Forecaster:
    world: World
    model: Model
    share: Partition  # of the members
    schedule: Schedule
    nature: Model | None  # runs the truth

    @property
    def nature_rank(self) -> int:
        """The last rank has the fewest members."""
        return self.world.size - 1

    def begin(self, seed: int) -> State:
        time, truth = self.schedule.start, None
        members = draw_members(self.world, self.model, time, seed, self.share)
        if self.nature is not None:
            with self.world.together():
                if self.world.rank == self.nature_rank:
                    truth = draw_truth(self.nature, time, seed)
            truth = self.world.broadcast(truth, self.nature_rank)
        return State(0, time, members, truth)

    def advance(self, state: State) -> State:
        start, end, truth = state.time, self.schedule.time_of(state.cycle + 1), state.truth
        names = [f"member {number}" for number in self.share.indices(self.world.rank)]
        with self.world.together():
            members = forecast_or_retry(self.model, state.members, start, end, names)
            if self.nature and truth is not None and self.world.rank == self.nature_rank:
                truth = forecast_or_retry(self.nature, truth[None], start, end, ["the truth"])[0]
        if truth is not None:
            truth = self.world.broadcast(truth, self.nature_rank)
        return State(state.cycle + 1, end, members, truth)
