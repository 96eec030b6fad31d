"""Observations in any number of files, in any order.

Each file is read once, before the first cycle, which also checks it. The ranks share that work, by
file and within a large file, and deal the rows out evenly to wait on the disk for their windows.
"""

import logging
from collections import Counter
from collections.abc import Collection, Sequence
from datetime import datetime, timedelta
from itertools import pairwise
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats, starts_of
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.io.spool import Spool
from hpcda.observations import formats
from hpcda.observations.sources import reports_of
from hpcda.observations.table import Observations
from hpcda.observations.window import Reports
from hpcda.parallel.band import Band
from hpcda.parallel.reproducible import keys_of
from hpcda.parallel.route import Route
from hpcda.parallel.world import World
from hpcda.times import Schedule, from_numpy, to_numpy

log = logging.getLogger("hpcda")

SAMPLED = 40  # windows, of which the fullest decides the bands


class FileSource:
    """All ranks call its methods together."""

    layout: Layout  # of the model, which need not be known until the first window

    def __init__(
        self,
        world: World,
        paths: Sequence[Path],
        length: timedelta,
        folder: Path | None = None,
        error_table: Path | None = None,
        stations: Collection[str] = (),
    ) -> None:
        """The rows wait in `folder`. `stations` are those that the settings name, to look for."""
        self.world, self.length, self._error_table = world, length, error_table
        self._spool, self._left_out = Spool(folder), Counter[str]()
        platforms, found = set[str](), set[str]()
        waiting = world.on_root(lambda: [(p, formats.parts_of(p, world.size)) for p in paths])
        while waiting:
            parts = np.cumsum([count for _, count in waiting[: world.size]])
            turn = waiting[: parts.searchsorted(world.size, side="right")]
            table, uncut = self._read(turn)
            waiting = [(path, 1) for path in uncut] + waiting[len(turn) :]
            with world.together():
                self._spool.add(vars(table), by="time")
            platforms |= set(table.platform.tolist())
            found |= set(table.station[np.isin(table.station, list(stations))].tolist())

        ranks = world.allgather((self._spool.limits(), platforms, found, self._left_out))
        limits, *names, left_out = zip(*ranks, strict=True)
        all_platforms, self.stations = (set[str]().union(*parts) for parts in names)
        self.platforms, self._left_out = tuple(sorted(all_platforms)), sum(left_out, Counter[str]())
        with world.together():
            if not (times := [time for part in limits for time in part]):
                raise InputError(f"there are no observations in {', '.join(map(str, paths))}")
        self.span = from_numpy(min(times)), from_numpy(max(times))

    def count(self, first: datetime, last: datetime) -> int:
        """Of the observations in the windows of these two times and all between."""
        mine = self._spool.count(*self._limits(first, last))
        return int(self.world.reduce(np.array([mine]))[0])

    def tell_left_out(self, first: datetime, last: datetime) -> None:
        outside = self.count(*self.span) - self.count(first, last)
        left_out = self._left_out + Counter({"outside the run's period": outside})
        for reason, count in sorted(left_out.items()) if self.world.is_root else ():
            log.info("Left out %d observations: %s.", count, reason)

    def sample(self, schedule: Schedule) -> Observations:
        first = max(1, (self.span[0] - schedule.start) // schedule.window)
        times = map(schedule.time_of, range(first, min(first + SAMPLED, schedule.cycles + 1)))
        return self._share(max(times, key=lambda t: self.count(t, t), default=schedule.start))

    def rows(self, world: World, schedule: Schedule) -> float:
        return self.count(schedule.time_of(1), schedule.time_of(schedule.cycles)) / schedule.cycles

    def reports(self, band: Band, cycle: int, time: datetime, truth: Floats | None) -> Reports:
        return reports_of(band, self.layout, cycle, time, self._share(time))

    def _share(self, time: datetime) -> Observations:
        blocks = self._spool.between(*self._limits(time, time))
        return Observations.join([Observations(**block) for block in blocks])

    def _limits(self, first: datetime, last: datetime) -> tuple[np.datetime64, np.datetime64]:
        return to_numpy(first - self.length / 2), to_numpy(last + self.length / 2)

    def _read(self, files: list[tuple[Path, int]]) -> tuple[Observations, list[Path]]:
        """One part on each rank. Returns a share of all, and the files that must be read whole."""
        world, starts = self.world, starts_of(np.array([parts for _, parts in files]))
        mine = int(starts.searchsorted(world.rank, side="right")) - 1
        reading: formats.Reading | None = None
        with world.together():
            if mine < len(files) and files[mine][1] == 1:
                reading = formats.read_observations(files[mine][0], self._error_table)
            elif mine < len(files):
                path, parts = files[mine]
                reading = formats.read_part(path, world.rank - int(starts[mine]), parts)
        found = reading and (reading.format, bool(np.isfinite(reading.observations.error).any()))
        facts = world.allgather(found)
        by_file = [facts[a:b] for a, b in pairwise(starts)]
        if reading is None or None in by_file[mine]:
            reading = formats.Reading(Observations.join([]))
        self._left_out += reading.left_out
        if world.size == 1:
            return reading.observations, []

        # The rows of one position meet, since a humidity is completed from its neighbours there.
        table = reading.observations
        route = Route(world, (keys_of(*table.position.T) % world.size).astype(np.intp))
        table = Observations(**route.send_columns(vars(table)))
        file, tables = starts.searchsorted(route.sources, side="right") - 1, []
        with world.together():
            for number in np.unique(file).tolist():
                parts_found = [part for part in by_file[number] if part]
                reading = formats.Reading(table[file == number], format=parts_found[0][0])
                if len(parts_found) > 1:
                    has_errors = any(has for _, has in parts_found)
                    formats.complete_part(reading, self._error_table, has_errors)
                self._left_out += reading.left_out
                tables.append(reading.observations)
        uncut = [path for (path, _), parts in zip(files, by_file, strict=True) if None in parts]
        return Observations.join(tables), uncut
