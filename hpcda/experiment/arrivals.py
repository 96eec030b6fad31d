"""Going on with observations that have arrived since a run's checkpoint.

A checkpoint notes what each file held for each window. That tells which of the earlier files are
still needed, which rows come too late for their window, and which have gone before it came.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcda.errors import InputError
from hpcda.times import Schedule, iso, to_numpy

if TYPE_CHECKING:
    from hpcda.observations.files import FileSource

log = logging.getLogger("hpcda")

Tally = tuple[int, int]  # of some rows: their number, and the sum of their keys
Windows = dict[int, Tally]  # by cycle
KEY_RANGE = 2**32  # a sum of such keys is exact, and so the same in any order


@dataclass
class Arrivals:
    """The observation files of a job, by their paths. Those of a new run are all `named`."""

    named: list[str]
    carried: list[str] = field(default_factory=list)  # earlier ones, for windows still to come
    retired: list[str] = field(default_factory=list)  # earlier ones that are not read again
    are_new: bool = False  # whether some named file is not one that the checkpoint knows
    extends: bool = False  # whether the run is to reach as far as the observations
    done: int = 0  # cycles
    digests: dict[str, str] = field(default_factory=dict)
    windows: dict[str, Windows] = field(default_factory=dict)

    @classmethod
    def since(
        cls, notes: Mapping[str, Any], earlier: list[str], named: Mapping[str, str]
    ) -> "Arrivals":
        """From a checkpoint's notes, the run's files, and the digests of those that are named."""
        noted, done = notes.get("observed", {}), notes.get("cycle", 0)
        digests = {path: entry["digest"] for path, entry in noted.items()}
        windows = {p: {c: (n, keys) for c, n, keys in e["windows"]} for p, e in noted.items()}
        self = cls([*named], done=done, digests=digests | dict(named), windows=windows)
        names = {Path(path).name for path in named}
        for path in (path for path in earlier if path not in named):
            exists = Path(path).is_file()
            if digests.get(path) in named.values():
                continue  # it has moved
            if path in windows and max(windows[path], default=0) <= done:
                self.retired.append(path)
            elif exists or not (notes or Path(path).name in names):
                self.carried.append(path)
            elif path not in windows and Path(path).name not in names:
                log.warning("%s is missing. What it had for later windows is lost.", path)
        return self

    @property
    def files(self) -> list[str]:
        """Those to read."""
        return self.named + self.carried

    def notes(self) -> dict[str, Any]:
        """For a checkpoint."""
        return {
            path: {
                "digest": self.digests[path],
                "windows": [[cycle, *tally] for cycle, tally in sorted(self.windows[path].items())],
            }
            for path in sorted(self.files + self.retired)
        }

    def drop_repeated(self, source: "FileSource", schedule: Schedule) -> bool:
        """Give up the earlier files whose rows to come are all in named ones too, if any are."""
        if not self.carried:
            return False
        file, _, keys = map(np.concatenate, zip(*source.keyed(self._end(schedule)), strict=True))
        own = file[~np.isin(keys, keys[file < len(self.named)])]
        counts = [np.bincount(rows, minlength=len(self.files)) for rows in (own, file)]
        unique, to_come = source.world.reduce(np.array(counts))
        needed = (unique > 0) | (to_come == 0)
        before = self.carried
        self.carried = [path for n, path in enumerate(before, len(self.named)) if needed[n]]
        return self.carried != before

    def take_stock(self, source: "FileSource", schedule: Schedule) -> None:
        """Note what the files hold, and tell how that differs from before. All ranks call this."""
        now = dict(zip(self.files, _tallies(source, schedule, len(self.files)), strict=True))
        before, self.windows = self.windows, {p: self.windows[p] for p in self.retired} | now
        if not source.world.is_root:
            return
        for path in (path for path in self.carried if max(now[path], default=0) > self.done):
            log.info("Also reading %s, for windows that are still to come.", path)
        for path in now if before else ():
            if cycles := [c for c in _unmatched(path, now, before) if 0 < c <= self.done]:
                has, had = _count(now, path, cycles), _count(before, path, cycles)
                log.warning(
                    "%s has %d observations for %s, where it had %s at the time. What is new "
                    "among them has come too late, and is left out.",
                    *(path, has, _analyses(schedule, cycles), had or "none"),
                )
        for path in before:
            if cycles := [c for c in _unmatched(path, before, now) if c > self.done]:
                has, had = _count(now, path, cycles), _count(before, path, cycles)
                log.log(
                    logging.INFO if has > had else logging.WARNING,
                    "%s had %d observations for %s still to come, and now has %s.",
                    *(path, had, _analyses(schedule, cycles), f"{has} others" if has else "none"),
                )

    def refuse_earlier(self, done: int, checkpoints: Path) -> None:
        """The files were chosen for the newest checkpoint, which may turn out to be damaged."""
        if any(max(self.windows[path], default=0) > done for path in self.retired):
            raise InputError(
                f"{checkpoints / f'{self.done:08d}'} is damaged, and the checkpoint before needs "
                "earlier observations. Delete that folder, and resume with all files since then."
            )

    def _end(self, schedule: Schedule) -> np.datetime64:
        """Of the last window that has been analysed."""
        return to_numpy(schedule.time_of(self.done) + schedule.window / 2)


def _tallies(source: "FileSource", schedule: Schedule, files: int) -> list[Windows]:
    end, mine = to_numpy(schedule.start + schedule.window / 2), [np.empty((0, 4), int)]
    for file, time, keys in source.keyed():
        cycle = np.maximum(-((end - time) // np.timedelta64(schedule.window)), 0)
        groups, group, counts = np.unique(cycle * files + file, False, True, True)
        sums = np.zeros(len(groups), int)
        np.add.at(sums, group, (keys % KEY_RANGE).astype(int))
        mine.append(np.c_[groups % files, groups // files, counts, sums])
    tallies = [Windows() for _ in range(files)]
    for number, when, *more in np.vstack(source.world.allgather(np.vstack(mine))).tolist():
        count, total = tallies[number].get(when, (0, 0))
        tallies[number][when] = count + more[0], total + more[1]
    return tallies


def _unmatched(path: str, these: Mapping[str, Windows], those: Mapping[str, Windows]) -> list[int]:
    """The cycles for which a file's rows are not among `those`, however they are cut into files."""

    def matches(cycle: int) -> bool:
        here, there = ([w[cycle] for w in each.values() if cycle in w] for each in (these, those))
        return these[path][cycle] in there or np.array_equal(np.sum(here, 0), np.sum(there, 0))

    same = those.get(path, {})
    return [
        c for c, tally in sorted(these[path].items()) if tally != same.get(c) and not matches(c)
    ]


def _count(files: Mapping[str, Windows], path: str, cycles: list[int]) -> int:
    return sum(files.get(path, {}).get(cycle, (0, 0))[0] for cycle in cycles)


def _analyses(schedule: Schedule, cycles: list[int]) -> str:
    first, last = (iso(schedule.time_of(cycles[i])) for i in (0, -1))
    return f"the analysis of {first}" if first == last else f"the analyses from {first} to {last}"
