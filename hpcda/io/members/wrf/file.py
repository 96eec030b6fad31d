"""One time of a wrfinput, wrfout or wrfrst file, by the names that the first two have.

A restart file holds two time levels of what WRF predicts, such as U_1 and U_2. The second is the
state. Fields are of (level, row, place in the row), with levels from the ground up.
"""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.io.gridded.files import opened
from hpcda.io.gridded.stored import UNBOUNDED, Stored
from hpcda.io.members.member import index_of

BASE_THETA = 300.0  # K
SPELLING = "%Y-%m-%d_%H:%M:%S"

CORE = ("U", "V", "T", "QVAPOR", "P", "PSFC")
FIXED = ("PB", "HGT", "XLAT", "XLONG", "Times")
PLANE = ("south_north", "west_east")


@dataclass(frozen=True)
class WrfFile:
    path: Path
    dataset: Any  # open
    index: int  # along Time

    def __contains__(self, name: str) -> bool:
        return bool(self.time_levels(name))

    def __getitem__(self, name: str) -> Floats:
        if name not in self:
            raise InputError(f"{self.path} has no {name}")
        values = self._stored(self.time_levels(name)[-1]).read(self.dataset)
        if np.isnan(values).any():
            raise InputError(f"{self.path}: {name} has values that are missing or not finite")
        return values

    @property
    def names(self) -> list[str]:
        """Of all variables, each once."""
        held = self.dataset.variables
        stems = {n: n[:-2] for n in held if n[-2:] in ("_1", "_2") and f"{n[:-2]}_2" in held}
        return list(dict.fromkeys(stems.get(name, name) for name in held))

    @property
    def is_restart(self) -> bool:
        return "U_2" in self.dataset.variables

    @property
    def time(self) -> datetime:
        return read_times(self.path, self.dataset)[self.index]

    def option(self, name: str, default: Any = None) -> Any:
        """One of the file's attributes."""
        return np.asarray(getattr(self.dataset, name, default)).item()

    def time_levels(self, name: str) -> list[str]:
        """The names under which the file holds a variable. The last is the state."""
        held = self.dataset.variables
        names = [name] if name in held or f"{name}_2" not in held else [f"{name}_1", f"{name}_2"]
        return [name for name in names if name in held]

    def dimensions(self, name: str) -> tuple[str, ...]:
        return self._stored(self.time_levels(name)[-1]).order

    def units(self, name: str) -> str:
        return str(getattr(self.dataset[self.time_levels(name)[-1]], "units", "")) or "1"

    def add(
        self, name: str, increment: Floats, bounds: tuple[float, float] = UNBOUNDED
    ) -> Counter[str]:
        """To each time level that the file has. Returns the losses of the state."""
        losses = Counter[str]()
        for level in self.time_levels(name):
            losses = self._stored(level).add(self.dataset, increment, bounds)
        return losses

    def _stored(self, name: str) -> Stored:
        order = tuple(d for d in self.dataset[name].dimensions if d != "Time")
        return Stored(name, order, {"Time": self.index})


@contextmanager
def opened_wrf(path: Path, time: datetime | None = None) -> Iterator[WrfFile]:
    """The time matters only in a file that has several."""
    with opened(path) as dataset:
        if not is_wrf(dataset):
            raise InputError(f"{path} is not a WRF file")
        yield WrfFile(path, dataset, index_of(path, times_in(path, dataset), time))


def is_wrf(dataset: Any) -> bool:
    return {"bottom_top", "west_east_stag", "south_north_stag"} <= dataset.dimensions.keys()


def times_in(path: Path, dataset: Any) -> list[datetime]:
    """Of a file that holds states."""
    if lacking := [name for name in (*CORE, *FIXED) if name not in WrfFile(path, dataset, 0)]:
        raise InputError(
            f"{path} is a WRF file without {', '.join(lacking)}. Use wrfinput, wrfout or wrfrst "
            "files."
        )
    return read_times(path, dataset)


def read_times(path: Path, dataset: Any, name: str = "Times") -> list[datetime]:
    texts = [row.tobytes().decode("latin-1") for row in np.atleast_2d(dataset[name][:])]
    try:
        times = [datetime.strptime(text[:19], SPELLING).replace(tzinfo=UTC) for text in texts]
    except ValueError as error:
        raise InputError(f"{path}: {name}: {error}") from None
    if not times:
        raise InputError(f"{path} holds no time")
    return times


def write_time(dataset: Any, index: int, time: datetime, name: str = "Times") -> None:
    dataset[name][index, :19] = np.array(list(f"{time:{SPELLING}}"), "S1")


def between(values: Floats, axis: int) -> Floats:
    """The mean of each two neighbours."""
    return (np.delete(values, 0, axis) + np.delete(values, -1, axis)) / 2


def on_faces(values: Floats, axis: int, joined: bool = False) -> Floats:
    """The mean of the two cells beside each face, or the one at an edge that is not `joined`."""
    widths = np.zeros((values.ndim, 2), int)
    widths[axis] = 1
    return between(np.pad(values, widths, "wrap" if joined else "edge"), axis)
