"""Where the observations of each window come from: a known truth, or files."""

import logging
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple, Protocol

import numpy as np

from hpcda.arrays import Bools, Floats, Ints, Times
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.observations.table import Observations
from hpcda.operators.interpolation import operator_for
from hpcda.parallel.reproducible import generator
from hpcda.parallel.world import World
from hpcda.times import from_numpy, to_numpy

log = logging.getLogger("hpcda")

KEPT_ROWS = 250_000  # of the first reading, so that a small job reads its files only once
TIMES_IN_A_WINDOW = 6  # at which simulated stations may report


class Source(Protocol):
    def window(self, cycle: int, time: datetime, truth: Floats | None) -> Observations:
        """The same table on every rank, in the canonical order."""


class SimulatedSource:
    """The truth at a fixed network, plus Gaussian noise."""

    def __init__(
        self, layout: Layout, network: Observations, seed: int, spread_over: timedelta | None = None
    ) -> None:
        """With `spread_over`, each station reports at a random time in a window of that length.

        The values here are still those of the analysis's time: the observer adds their drift.
        """
        self.network, self.seed, self.spread_over = network, seed, spread_over
        self.operator = operator_for(layout, network)

    def window(self, cycle: int, time: datetime, truth: Floats | None) -> Observations:
        assert truth is not None
        network = self.network
        noise = generator(self.seed, "observation errors", cycle).standard_normal(len(network))
        return replace(
            network,
            time=self._times(cycle, time),
            pressure=self.operator.simulated_pressure(truth),  # for the record: H uses sigma
            value=self.operator(truth[None])[0] + network.error * noise,
        )

    def _times(self, cycle: int, time: datetime) -> Times:
        times = np.full(len(self.network), to_numpy(time))
        if self.spread_over is None:
            return times
        rows, last = np.diff(self.network.site_starts()), TIMES_IN_A_WINDOW // 2
        random = generator(self.seed, "observation times", cycle)
        steps = random.integers(1 - last, last, len(rows), endpoint=True)
        seconds = steps * self.spread_over.total_seconds() // TIMES_IN_A_WINDOW
        return times + np.repeat(seconds, rows).astype("timedelta64[s]")


class Contents(NamedTuple):
    """What a first reading learns of a file."""

    times: Times  # distinct and ascending
    counts: Ints  # of rows at each
    left_out: Counter[str]
    platforms: set[str]
    stations: set[str]  # among those that the settings name


class FileSource:
    """Observations in any number of files, in any order.

    The ranks check all files at the start. After that a file is let go once its times have passed,
    so a run's memory does not grow with its length.
    """

    def __init__(
        self,
        world: World,
        paths: Sequence[Path],
        length: timedelta,
        error_table: Path | None = None,
        stations: Collection[str] = (),
    ) -> None:
        """`stations` are those that the settings name, to be looked for."""
        self.world, self.length, self.error_table = world, length, error_table
        self._held: dict[Path, Observations] = {}
        mine, rows = {}, 0
        with world.together():
            for path in paths[world.rank :: world.size]:
                mine[path], table = _survey(path, error_table, set(stations))
                if world.is_root and (rows := rows + len(table)) <= KEPT_ROWS:
                    self._held[path] = table
        self.contents = {path: c for part in world.allgather(mine) for path, c in part.items()}
        with world.together():
            if not any(len(contents.times) for contents in self.contents.values()):
                raise InputError(f"there are no observations in {', '.join(map(str, paths))}")

    def span(self) -> tuple[datetime, datetime]:
        times = np.concatenate([contents.times for contents in self.contents.values()])
        return from_numpy(times.min()), from_numpy(times.max())

    def count(self, first: datetime, last: datetime) -> int:
        """Of the observations in the windows of these two times and all between."""
        return sum(
            int(c.counts[self._inside(c.times, first, last)].sum()) for c in self.contents.values()
        )

    def names(self) -> tuple[set[str], set[str]]:
        """The platforms, and the named stations, that the files have."""
        files = self.contents.values()
        return {p for c in files for p in c.platforms}, {s for c in files for s in c.stations}

    def report(self, first: datetime, last: datetime) -> None:
        left_out = sum((contents.left_out for contents in self.contents.values()), Counter[str]())
        total = sum(int(contents.counts.sum()) for contents in self.contents.values())
        left_out["outside the run's period"] = total - self.count(first, last)
        for reason, count in sorted((+left_out).items()):
            log.info("Left out %d observations: %s.", count, reason)

    def window(self, cycle: int, time: datetime, truth: Floats | None) -> Observations:
        table = None
        with self.world.together():
            if self.world.is_root:
                table = self._read_window(time)
        return self.world.broadcast(table)

    def _read_window(self, time: datetime) -> Observations:
        from hpcda.observations.formats import read_observations

        parts = []
        for path, contents in self.contents.items():
            if self._inside(contents.times, time, time).any():
                if path not in self._held:
                    self._held[path] = read_observations(path, self.error_table).observations
                parts.append(self._held[path][self._inside(self._held[path].time, time, time)])
            if not (contents.times > to_numpy(time + self.length / 2)).any():
                self._held.pop(path, None)
        return Observations.join(parts).in_canonical_order()

    def _inside(self, times: Times, first: datetime, last: datetime) -> Bools:
        return (times > to_numpy(first - self.length / 2)) & (
            times <= to_numpy(last + self.length / 2)
        )


def _survey(path: Path, error_table: Path | None, named: set[str]) -> tuple[Contents, Observations]:
    from hpcda.observations.formats import read_observations

    reading = read_observations(path, error_table)
    table = reading.observations
    platforms, stations = (set(names.tolist()) for names in (table.platform, table.station))
    times, counts = np.unique(table.time, return_counts=True)
    return Contents(times, counts, reading.left_out, platforms, stations & named), table
