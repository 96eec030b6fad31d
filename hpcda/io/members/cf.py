"""CF NetCDF, of the air or the sea, on any grid of latitudes and longitudes.

The state lies at the centres of the cells, with winds toward the east and north. Only increments go
back, to the points, directions and forms that the file has.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.levels import Hybrid
from hpcda.io.gridded import times
from hpcda.io.gridded.overlay import Overlay
from hpcda.io.members import air, completion
from hpcda.io.members.member import DatasetMember, index_of
from hpcda.io.members.reading import Reading


class CfMember(DatasetMember):
    @staticmethod
    def times_in(path: Path, dataset: Any) -> list[datetime]:
        return times.times_in(path, dataset)

    def _read(self, dataset: Any) -> None:
        path, choice, time = self.path, self.choice, self.time
        self.index = index_of(path, self.times_in(path, dataset), time) if time else 0
        with completion.with_grid(dataset, choice) as whole:
            self._complete(completion.corrected(path, whole, choice))
            reading = Reading(path, whole, choice, self.index)
        self.sources, self.found, self.turns = reading.sources, reading.found, reading.turns
        self.parts, self.notes = reading.parts, reading.notes
        self.names = [self.sources[key].stored.name for key in self.parts]
        self._take(reading.layout, reading.fields)

    def _complete(self, dataset: Overlay) -> None:
        """Say in CF's terms what the model leaves unsaid."""
        completion.ocean_habits(self.path, dataset)

    def store(self, dataset: Any, state: Floats) -> Counter[str]:
        losses, target = Counter[str](), self._target(dataset)
        for key, increment in self._increments(state):
            bounds = self.layout.variable(self.parts[key][0]).limits
            if self.sources[key].stored.name in target.variables:
                losses += self.sources[key].add(target, increment, bounds)
        return losses

    def _target(self, dataset: Any) -> Overlay:
        """Its variables are those that increments go to."""
        own = {n: facts for n, facts in self.choice.attributes.items() if n in dataset.variables}
        choice = replace(self.choice, attributes=own)
        return completion.corrected(self.path, Overlay(dataset), choice)

    def _set_time(self, dataset: Any, time: datetime) -> None:
        times.set_time(self.path, dataset, self.index, time)

    def _increments(self, state: Floats) -> Iterator[tuple[str, Floats]]:
        """One at a time, at the centres of the file's cells, and NaN where they are masked."""

        def of(key: str) -> Floats:
            return self.sources[key].across.in_file(self._increment(key, state))

        for pair, turn in self.turns.items():
            yield from zip(pair, turn.to_grid(*map(of, pair)), strict=True)
        turned = {key for pair in self.turns for key in pair}
        yield from ((key, of(key)) for key in self.parts if key not in turned)

    def _increment(self, key: str, state: Floats) -> Floats:
        """Of (level, column), in the form that the file has."""
        layout, parts = self.layout, self.parts[key]
        slots = slice(layout.slots[parts[0]].start, layout.slots[parts[-1]].stop)
        new, old = state[slots], self.state[slots]
        if key in self.found:
            form = self.found[key].form
            both = (self._fields(values) for values in (state, self.state))
            new, old = (air.in_form(key, form, fields, self._levels) for fields in both)
        increment = new - old
        if layout.masked is not None:
            increment[layout.masked[slots]] = np.nan
        return increment

    def _fields(self, state: Floats) -> Mapping[str, Floats]:
        return {name: state[slots] for name, slots in self.layout.slots.items()}

    @property
    def _levels(self) -> object:
        return self.layout.levels or Hybrid(0 * self.layout.sigma, self.layout.sigma)
