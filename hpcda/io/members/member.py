"""What every format of member file offers."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.calendars import Date, calendar_of
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Hybrid, Meters
from hpcda.io.gridded.files import copied
from hpcda.times import iso

SAME_PLACE = 1e-4  # degrees


@dataclass(frozen=True)
class Choice:
    """What the user says of the files."""

    variables: Mapping[str, str] = field(default_factory=dict)  # the file's name; "" leaves it out
    also: Sequence[str] = ()  # further variables to analyse
    orography: Path | None = None
    omit: Sequence[str] = ()  # variables to leave as they are
    grid: Path | None = None  # a file with the coordinates and masks that the members lack
    mask: str | None = None  # a variable that is 0 on land, "not" one, "zeros" or "none"
    attributes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # by variable
    periodic: Sequence[str] = ()  # "x" and "y", along which an idealised run repeats
    only_prognostic: bool = False  # WRF's fields at 2 m and 10 m are then like any others


class Member(ABC):
    """One time of a member's file, as a state in SI units. It holds no open file."""

    suffix = ".nc"  # of a new file
    path: Path
    layout: Layout
    state: Floats  # a masked point has a neighbour's value
    names: list[str]  # of the variables that are analysed, in the file
    following: Sequence[str] = ()  # further variables of the file that change with them
    notes: Sequence[str] = ()  # for the user

    @abstractmethod
    def write(self, target: Path, state: Floats, time: datetime | None = None) -> Counter[str]:
        """Copy the file with another state in it, and perhaps another time.

        What is the same in both states keeps its bits. Returns how many values could not be
        stored as they are, by words that follow "so many values of".
        """

    @property
    def paths(self) -> list[Path]:
        """Its own, and then those of any nests."""
        return [self.path]

    def write_all(
        self, targets: Sequence[Path], state: Floats, time: datetime | None = None
    ) -> Counter[str]:
        """As `write`, with a target for each of the `paths`."""
        (target,) = targets
        return self.write(target, state, time)

    def refuse_unlike(self, first: "Member") -> None:
        mine, theirs = self.layout, first.layout
        if type(self) is not type(first):
            difference = "its format"
        elif list(mine.slots) != list(theirs.slots):
            difference = f"its variables: {', '.join(self.names)} against {', '.join(first.names)}"
        elif not same_grid(mine.grid.positions, theirs.grid.positions):
            difference = "its grid"
        elif mine.shape != theirs.shape or not np.allclose(_levels(mine), _levels(theirs), 1e-5):
            difference = "its levels"
        else:
            return
        raise InputError(f"{self.path} differs from {first.path} in {difference}")

    def _take(self, layout: Layout, fields: dict[str, Floats]) -> None:
        """Fields are (level, ...), with NaN where they are masked. None is all NaN.

        They are taken out of `fields`, so that a member is never in memory twice.
        """
        state = np.empty(layout.shape)
        for name, slots in layout.slots.items():
            state[slots] = fields.pop(name).reshape(-1, layout.columns)
        masked = np.isnan(state)
        if masked.any():
            layout = replace(layout, masked=masked)
            for slots in layout.slots.values():
                _fill(state[slots])
        self.layout, self.state = layout, state


class DatasetMember(Member):
    """Of a NetCDF dataset, or of whatever offers the same."""

    def __init__(self, path: Path, dataset: Any, choice: Choice, time: datetime | None) -> None:
        self.path, self.choice, self.time = path, choice, time
        self._read(dataset)

    @abstractmethod
    def _read(self, dataset: Any) -> None: ...

    @abstractmethod
    def store(self, dataset: Any, state: Floats) -> Counter[str]:
        """Add the increments to a dataset with the member's own values. Returns as `write`."""

    @abstractmethod
    def _set_time(self, dataset: Any, time: datetime) -> None: ...

    def write(self, target: Path, state: Floats, time: datetime | None = None) -> Counter[str]:
        with self.copy(target, time) as dataset:
            return self.store(dataset, state)

    @contextmanager
    def copy(self, target: Path, time: datetime | None) -> Iterator[Any]:
        """Open for changes. It then gets the time, if there is one."""
        with copied(self.path, target, [*self.names, *self.following]) as dataset:
            yield dataset
            if time:
                self._set_time(dataset, time)


def same_grid(a: Floats, b: Floats) -> bool:
    """Of two arrays of positions."""
    return a.shape == b.shape and bool(np.abs((a - b + 180) % 360 - 180).max() < SAME_PLACE)


def index_of(path: Path, times: Sequence[datetime], time: datetime | None) -> int:
    """A file of one time serves for any."""
    if len(times) <= 1:
        return 0
    if time not in times:
        lacks = "does not say which is meant" if time is None else f"none is {iso(time)}"
        raise InputError(f"{path} holds {listed(times)}, and {lacks}")
    return times.index(time)


def calendar_among(held: Mapping[Path, Sequence[datetime]]) -> str | None:
    """Of the times in some files, or None if it is the usual one."""
    files = {calendar_of(times[0]): path for path, times in held.items() if times}
    if len(files) > 1:
        has = " and ".join(f"{path} the {name} calendar" for name, path in files.items())
        raise InputError(f"the members differ: {has}. Choose one with the setting calendar.")
    return next((t[0].calendar for t in held.values() if t and isinstance(t[0], Date)), None)


def listed(times: Sequence[datetime]) -> str:
    if len(times) > 6:
        return f"{len(times)} times from {iso(min(times))} to {iso(max(times))}"
    return f"the time{'s' * (len(times) > 1)} {', '.join(map(iso, times))}"


def _levels(layout: Layout) -> Floats:
    if isinstance(layout.levels, Meters):
        return layout.levels.altitude
    if isinstance(layout.levels, Hybrid):
        return np.array([layout.levels.a, layout.levels.b])
    return np.array([0 * layout.sigma, layout.sigma * (layout.levels is None)])


def _fill(values: Floats) -> None:
    """From the level above, or else below, or else with the mean. The filter needs numbers."""
    for levels in (values, values[::-1]):
        for level in range(1, len(levels)):
            np.copyto(levels[level], levels[level - 1], where=np.isnan(levels[level]))
    np.copyto(values, np.nanmean(values, axis=1, keepdims=True), where=np.isnan(values))
