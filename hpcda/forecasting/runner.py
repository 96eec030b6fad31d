"""Advancing forecasts side by side on all ranks.

A round has as many starts as there are ranks, so each rank forecasts and scores one start alone.
In a round with fewer, the members of a start are spread over the idle ranks, and are brought
together at each lead time. Either way one rank scores a whole forecast, so the bits are the same.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Floats
from hpcda.forecasting.stored import StoredRun
from hpcda.models.base import Model
from hpcda.models.retry import forecast_or_retry
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.times import iso


class Forecast(NamedTuple):
    """At one lead time. States are (member, slot, column)."""

    start: datetime
    lead: int  # in windows
    time: datetime
    single: Floats  # the one forecast from the analysis mean, if there is one
    members: Floats  # empty if only the mean is forecast


class ForecastRunner:
    def __init__(self, stored: StoredRun, with_members: bool) -> None:
        self.members = stored.states("analysis", members=True) if with_members else None
        self.stored, self.means = stored, stored.states("analysis")
        self.size = stored.run.ensemble_size if with_members else 0
        self.models: list[Model] = []  # of the mean and then the members, if they differ
        self.singles = 1  # the mean is forecast as number 0, before the members
        self.names = ["the mean", *(f"member {k}" for k in range(self.size))]

    def round(
        self, world: World, starts: Sequence[datetime], leads: int, first_lead: int = 0
    ) -> Iterator[Forecast | None]:
        """For each lead from the first, the forecast that this rank is to score, if any.

        There are at most as many starts as ranks, and later starts go to later ranks.
        """
        each, singles = len(self.names), self.singles
        share = Partition.even(len(starts) * each, world.size)
        scorers = share.owner(np.arange(len(starts)) * each).tolist()
        start_of, numbers = np.divmod(share.indices(world.rank), each)
        mine = {i: numbers[start_of == i].tolist() for i in np.unique(start_of).tolist()}
        with world.together():
            self.models = self._new_models()
            states = {i: self._first(starts[i], mine[i]) for i in mine}
        for lead in range(leads + 1):
            if lead:
                with world.together():
                    states = {i: self._step(states[i], starts[i], lead, mine[i]) for i in mine}
            if lead < first_lead:
                continue
            outgoing = {scorers[i]: part for i, part in states.items()}
            own = outgoing.pop(world.rank, None)
            incoming = world.alltoall([outgoing.get(rank) for rank in range(world.size)])
            if own is None:
                yield None
                continue
            whole = np.concatenate([own, *(part for part in incoming if part is not None)])
            start = starts[scorers.index(world.rank)]
            yield Forecast(start, lead, self.stored.later(start, lead), *np.split(whole, [singles]))

    def _new_models(self) -> list[Model]:
        """For each round, in which a rank has each number once, since they may keep state."""
        stored = self.stored
        mean = stored.model_of_mean()
        variants = stored.models_of_members() if self.size else ()
        return [mean, *variants] if variants or mean is not stored.model else []

    def _first(self, start: datetime, numbers: list[int]) -> Floats:
        states = self.means.at(start)
        if self.members and numbers[-1] > 0:
            states = np.concatenate([states, self.members.at(start)])
        return states[numbers]

    def _step(self, states: Floats, start: datetime, lead: int, numbers: list[int]) -> Floats:
        model, period = self.stored.model, [self.stored.later(start, lead + i) for i in (-1, 0)]
        origin = f"of the analysis of {iso(start)}"
        names = [f"{self.names[number]} {origin}" for number in numbers]
        if not (models := self.models):
            return forecast_or_retry(
                self.stored.tuned(model, start), states, period[0], period[1], names
            )
        return np.concatenate(
            [
                forecast_or_retry(
                    self.stored.tuned(models[n], start), state[None], period[0], period[1], [name]
                )
                for n, state, name in zip(numbers, states, names, strict=True)
            ]
        )
