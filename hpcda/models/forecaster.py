"""Advancing the members, and the truth of a twin experiment."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from hpcda.arrays import Floats
from hpcda.ensemble import Ensemble
from hpcda.errors import HpcdaError, InputError
from hpcda.models.base import Model
from hpcda.models.member import MemberModel
from hpcda.models.nature import Nature
from hpcda.models.retry import forecast_or_retry
from hpcda.parallel.band import Band
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.times import Schedule


@dataclass(frozen=True)
class State:
    cycle: int
    time: datetime
    members: Floats  # this rank's, as (member, slot, column)
    # These are on the last rank, which has the fewest members.
    nature: Floats | None = None  # what the truth goes on from
    truth: Floats | None = None  # as the model would hold it


@dataclass
class Forecaster:
    world: World
    model: Model
    share: Partition  # of the members
    schedule: Schedule
    nature: Nature | None = None
    variants: Sequence[Model] = ()  # a model for each of this rank's members, if they differ
    keepers: Sequence[MemberModel] = ()  # within those: the ones that keep state of their own
    parameters: Mapping[str, Floats] = field(default_factory=dict)  # of (member,), if estimated
    _ahead: dict[int, tuple[Floats, Floats]] = field(default_factory=dict)  # by cycle

    @property
    def nature_share(self) -> Partition:
        return Partition(np.arange(self.world.size + 1) // self.world.size)

    @property
    def seconds_ahead(self) -> float:
        """If all ranks have equally many members, the truth is forecast during the analysis."""
        if not self.nature or self.world.size == 1 or self.share.total % self.world.size:
            return 0
        return self.nature.model.seconds_for(self.schedule.window)

    def advance(self, state: State, only_truth: bool = False) -> State:
        cycle, end = state.cycle + 1, self.schedule.time_of(state.cycle + 1)
        with self.world.together():
            members = (
                state.members if only_truth else self.propagate(state.members, state.time, end)
            )
            ahead = self._ahead.pop(cycle, None)
            nature = () if state.nature is None else ahead or self._next(state)
        return State(cycle, end, members, *nature)

    def look_ahead(self, state: State) -> None:
        """If it fails, the next forecast tries again, where all ranks can hear of that."""
        if state.cycle + 1 in self._ahead:
            return
        if state.nature is not None and state.cycle < self.schedule.cycles and self.seconds_ahead:
            with self.world.stopwatch("forecast"), suppress(HpcdaError):
                self._ahead[state.cycle + 1] = self._next(state)

    @property
    def keepers_by_kind(self) -> dict[str, dict[int, MemberModel]]:
        """On this rank, by the kinds and the numbers under which a checkpoint has their states."""
        truth = self.nature.model if self.nature and self.world.is_last else None
        return {
            "models": {keeper.number: keeper for keeper in self.keepers},
            "nature-model": {0: truth} if isinstance(truth, MemberModel) else {},
        }

    @contextmanager
    def aside(self) -> Iterator[None]:
        """Surrounds forecasts from which the run does not go on."""
        with ExitStack() as stack:
            for keepers in self.keepers_by_kind.values():
                for keeper in keepers.values():
                    stack.enter_context(keeper.aside())
            yield

    def truth_on(self, band: Band, state: State) -> Floats | None:
        if not self.nature:
            return None
        mine = np.empty((0, *self.nature.shape)) if state.truth is None else state.truth[None]
        return band.transpose(self.nature_share).to_bands(self.nature.model.layout.filled(mine))[0]

    def to_band(self, band: Band, members: Floats) -> Floats:
        return band.transpose(self.share).to_bands(self.model.layout.filled(members))

    def to_members(self, band: Band, members: Floats, own: Floats) -> Floats:
        """Masked points get back the values that they have in `own`."""
        return self.model.layout.filled(band.transpose(self.share).to_members(members), value=own)

    def propagate(
        self, members: Floats, start: datetime, end: datetime, increments: Floats | None = None
    ) -> Floats:
        numbers = self.share.indices(self.world.rank)
        names = [f"member {number}" for number in numbers]
        if not (self.variants or self.parameters):
            return forecast_or_retry(self.model, members, start, end, names, increments)
        forecasts = np.empty(members.shape)
        for k, number in enumerate(numbers):
            model, one = self.variants[k] if self.variants else self.model, slice(k, k + 1)
            if self.parameters:
                values = {name: float(each[number]) for name, each in self.parameters.items()}
                model = model.with_parameters(values)
            pushes = None if increments is None else increments[:, one]
            forecasts[one] = forecast_or_retry(model, members[one], start, end, names[one], pushes)
        return forecasts

    def _next(self, state: State) -> tuple[Floats, Floats]:
        assert self.nature and state.nature is not None
        end = self.schedule.time_of(state.cycle + 1)
        advanced = self.nature.advance(state.nature, state.time, end)
        return advanced, self.nature.state(advanced, end)


class TangentForecaster(Forecaster):
    """The mean follows the model, and the perturbations its derivative, by central differences."""

    STEP = 1e-4

    def advance(self, state: State, only_truth: bool = False) -> State:
        members = np.concatenate(self.world.allgather(state.members))
        self._mean = self.model.layout.filled(Ensemble(members).mean, value=members[0])
        return super().advance(state, only_truth)

    def propagate(
        self, members: Floats, start: datetime, end: datetime, increments: Floats | None = None
    ) -> Floats:
        if increments is not None:
            raise InputError("the filter kalman cannot take its increments gradually")
        nudges = self.STEP * (members - self._mean)
        probes = np.concatenate([self._mean[None], self._mean + nudges, self._mean - nudges])
        moved = forecast_or_retry(self.model, probes, start, end, ["the estimate"] * len(probes))
        ahead, behind = np.split(moved[1:], 2)
        return moved[0] + (ahead - behind) / (2 * self.STEP)
