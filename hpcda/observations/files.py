"""Observations in any number of files, in any order.

Each file is read once, before the first cycle, which also checks it. The ranks share that work, by
file and within a large file, and deal the rows out evenly to wait on the disk for their windows.
"""

import logging
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Array, Floats, Ints, Times, starts_of
from hpcda.errors import InputError, some_of
from hpcda.geometry.layout import Layout
from hpcda.io.dates import NO_SUCH_DATE, in_run, reading_in
from hpcda.io.spool import Spool
from hpcda.observations import formats
from hpcda.observations.formats.ledger import Ledger
from hpcda.observations.formats.ring import fitted
from hpcda.observations.sources import derivations, reports_of
from hpcda.observations.table import Observations
from hpcda.observations.window import Reports
from hpcda.operators.derived import Derivations
from hpcda.parallel.band import Band
from hpcda.parallel.reproducible import keys_of
from hpcda.parallel.route import Route
from hpcda.parallel.world import World
from hpcda.times import Schedule, from_numpy, to_numpy

log = logging.getLogger("hpcda")

SAMPLED = 40  # windows, of which the fullest decides the bands
UNSERVED = (
    "The observations of %s cannot be compared with this model, and are only flagged. They need a "
    "variable of that name, an operator in observations.operators, or the columns hx_1 to hx_K."
)


class _Found(NamedTuple):
    """What the ranks tell one another of the part that each has read."""

    format: str
    has_errors: bool
    form: Observations  # without rows

    @classmethod
    def of(cls, reading: formats.Reading) -> "_Found":
        table = reading.observations
        return cls(reading.format, bool(np.isfinite(table.error).any()), table[:0])


def _agreed(parts: list[_Found | None]) -> list[_Found | None]:
    """A file is read whole if a column has only numbers in one part, and text in another."""
    kinds = {(*(c.dtype.kind for c in part.form.further().values()),) for part in parts if part}
    return parts if len(kinds - {()}) < 2 and None not in parts else [None] * len(parts)


class FileSource:
    """All ranks call its methods together."""

    def __init__(
        self,
        world: World,
        paths: Sequence[Path],
        length: timedelta,
        layout: Layout,
        operators: Derivations,
        folder: Path | None = None,
        error_table: Path | None = None,
        stations: Collection[str] = (),
        highest_mark: int = formats.WORST_MARK,
        calendar: str | None = None,
    ) -> None:
        """The rows wait in `folder`. `stations` are those that the settings name, to look for."""
        self.world, self.length, self._error_table = world, length, error_table
        self.layout, self._names = layout, [*layout.slots, *operators]
        self.form = Observations.join([])  # without rows, and with the columns of all files
        self._spool, self._ledger, self._mark = Spool(folder), Ledger(), highest_mark
        platforms, found, optional, variables, with_error, given = sets = [
            set[str]() for _ in range(6)
        ]
        numbers = {str(path): number for number, path in enumerate(paths)}
        undated = 0
        waiting = world.on_root(lambda: [(p, formats.parts_of(p, world.size)) for p in paths])
        while waiting:
            parts = np.cumsum([count for _, count in waiting[: world.size]])
            turn = waiting[: parts.searchsorted(world.size, side="right")]
            with reading_in(calendar):
                table, file, uncut = self._read(turn)
            if calendar:
                table = replace(table, time=in_run(calendar, table.time))
                dated = ~np.isnat(table.time)
                table, file, undated = table[dated], file[dated], undated + int((~dated).sum())
            file = np.array([numbers[str(path)] for path, _ in turn])[file]
            waiting = [(path, 1) for path in uncut] + waiting[len(turn) :]
            with world.together():
                self._spool.add(vars(table) | {"file": file.astype(np.int32)}, by="time")
            platforms |= set(table.platform.tolist())
            found |= set(table.station[np.isin(table.station, list(stations))].tolist())
            optional |= table.optional()
            variables |= set(np.unique(table.variable).tolist())
            with_error |= set(np.unique(table.variable[np.isfinite(table.error)]).tolist())
            given |= set(np.unique(table.variable[table.given]).tolist())

        ranks = world.allgather((self._spool.limits(), self._ledger, *sets))
        limits, ledgers, *names = zip(*ranks, strict=True)
        platforms, self.stations, optional, variables, with_error, given = (
            set[str]().union(*parts) for parts in names
        )
        self.platforms, self._ledger = tuple(sorted(platforms)), Ledger.join(ledgers)
        self.optional_columns, self.members = tuple(sorted(optional)), self.form.hx.shape[1]
        undated = int(world.reduce(np.array([undated]))[0])
        self._undated = {NO_SUCH_DATE.format(calendar): undated}
        with world.together():
            if undated and not any(limits):
                raise InputError(f"the {calendar} calendar has the date of no observation")
            if not (times := [time for part in limits for time in part]):
                raise InputError("; ".join(self._ledger.fruitless()))
            self.derived = derivations(layout, operators, variables, given, with_error)
        if world.is_root:
            self._ledger.warn()
            served = (name for name, rule in self.derived.items() if rule.suits(layout))
            if unserved := sorted(variables - given - {*layout.slots, *served}):
                log.warning(UNSERVED, some_of(unserved))
        self.span = from_numpy(min(times), calendar), from_numpy(max(times), calendar)

    def count(self, first: datetime, last: datetime) -> int:
        """Of the observations in the windows of these two times and all between."""
        mine = self._spool.count(*self._limits(first, last))
        return int(self.world.reduce(np.array([mine]))[0])

    def keyed(self, after: np.datetime64 | None = None) -> Iterator[tuple[Ints, Times, Array]]:
        """This rank's rows in blocks: the number of each one's file, its time, and 64 bits of it.

        Rows that are alike lie on one rank.
        """
        yield np.empty(0, int), self.form.time, np.empty(0, np.uint64)
        first, last = self._limits(*self.span)
        for block in self._spool.between(first if after is None else after, last):
            names = "variable", "pressure", "height", "depth", "channel", "value"
            columns = block["time"].astype(float), *block["position"].T, *(block[n] for n in names)
            yield block["file"], block["time"], keys_of(*columns)

    def tell_left_out(self, first: datetime, last: datetime, done: int = 0) -> None:
        """Of the analyses from `first` to `last`, so many are `done` already."""
        outside = self.count(*self.span) - self.count(first, last)
        past = self.count(first, first + (done - 1) * self.length) if done else 0
        left_out = self._ledger.left_out(
            {"outside the run's period": outside, "their windows are already analysed": past}
            | self._undated
        )
        for reason, count in sorted(left_out.items()) if self.world.is_root else ():
            log.info("Left out %d observations: %s.", count, reason)

    def sample(self, schedule: Schedule) -> Observations:
        first = max(1, (self.span[0] - schedule.start) // schedule.window)
        times = map(schedule.time_of, range(first, min(first + SAMPLED, schedule.cycles + 1)))
        return self._share(max(times, key=lambda t: self.count(t, t), default=schedule.start))

    def rows(self, world: World, schedule: Schedule) -> float:
        return self.count(schedule.time_of(1), schedule.time_of(schedule.cycles)) / schedule.cycles

    def reports(self, band: Band, cycle: int, time: datetime, truth: Floats | None) -> Reports:
        return reports_of(band, self.layout, cycle, time, self._share(time), self.derived)

    def _share(self, time: datetime) -> Observations:
        blocks = self._spool.between(*self._limits(time, time))
        tables = (Observations(**{n: block[n] for n in vars(self.form)}) for block in blocks)
        return Observations.join([self.form, *tables])

    def _limits(self, first: datetime, last: datetime) -> tuple[np.datetime64, np.datetime64]:
        return to_numpy(first - self.length / 2), to_numpy(last + self.length / 2)

    def _read(self, files: list[tuple[Path, int]]) -> tuple[Observations, Ints, list[Path]]:
        """One part on each rank.

        Returns a share of all rows, which file each is from, and the files that must be read whole.
        """
        world, starts = self.world, starts_of(np.array([parts for _, parts in files]))
        mine = int(starts.searchsorted(world.rank, side="right")) - 1
        reading: formats.Reading | None = None
        with world.together():
            if mine < len(files) and files[mine][1] == 1:
                reading = formats.read_observations(
                    files[mine][0], self._error_table, self._names, self._mark
                )
            elif mine < len(files):
                path, parts = files[mine]
                reading = formats.read_part(
                    path, world.rank - int(starts[mine]), parts, self._names, self._mark
                )
            if reading:
                reading.observations = fitted(files[mine][0], reading.observations, self.layout)
        found = _Found.of(reading) if reading else None
        facts = world.allgather(found)
        by_file = [_agreed(facts[a:b]) for a, b in pairwise(starts)]
        with world.alike():
            forms = (part.form for parts in by_file for part in parts if part)
            self.form = Observations.join([self.form, *forms])
        if reading is None or None in by_file[mine]:
            reading = formats.Reading(Observations.join([]))
        else:
            self._ledger.note(files[mine][0], reading, final=files[mine][1] == 1)
        if world.size == 1:
            return reading.observations, np.zeros(len(reading.observations), int), []

        # The rows of one position meet, since a humidity is completed from its neighbours there.
        table = Observations.join([self.form, reading.observations])
        route = Route(world, (keys_of(*table.position.T) % world.size).astype(np.intp))
        table = Observations(**route.send_columns(vars(table)))
        file, tables = starts.searchsorted(route.sources, side="right") - 1, []
        with world.together():
            for number in np.unique(file).tolist():
                parts_found = [part for part in by_file[number] if part]
                reading = formats.Reading(table[file == number], format=parts_found[0].format)
                if len(parts_found) > 1:
                    has_errors = any(part.has_errors for part in parts_found)
                    formats.complete_part(reading, self._error_table, has_errors, self._names)
                    self._ledger.note(files[number][0], reading, final=True)
                tables.append(reading.observations)
        uncut = [path for (path, _), parts in zip(files, by_file, strict=True) if None in parts]
        file = np.repeat(np.unique(file), np.array([*map(len, tables)], int))
        return Observations.join([self.form, *tables]), file, uncut
