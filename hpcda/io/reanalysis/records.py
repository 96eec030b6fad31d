"""What the readers of both formats find in a file."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Array, Floats, Ints
from hpcda.errors import InputError
from hpcda.geometry.grids import GlobalGrid
from hpcda.io.reanalysis.quantities import Quantity

NEEDED_GRID = "A reanalysis must cover the globe, on a regular or Gaussian latitude-longitude grid"


@dataclass(frozen=True, eq=False)
class FileGrid:
    """A file's grid, and the rows and meridians of the file that put it in ascending order."""

    grid: GlobalGrid
    rows: Ints
    meridians: Ints

    def matches(self, other: "FileGrid") -> bool:
        a, b = self.grid, other.grid
        return a.shape == b.shape and np.allclose([*a.lat, *a.lon], [*b.lat, *b.lon], atol=1e-3)


class Record(NamedTuple):
    """One quantity at one time, on one or more levels. It holds no values and no open file."""

    quantity: Quantity
    time: datetime | None  # None for the ground, which does not move
    pressure: Floats  # Pa, of each level; a single 0 for a field at the surface
    grid: FileGrid
    unit: str
    place: str  # for a complaint
    read: Callable[[], Array]  # (level, lat, lon) in the file's order and unit; NaN where missing
    member: int = 0


def file_grid(path: Path, lat: Array, lon: Array) -> FileGrid:
    """Files with equal axes share one object."""
    found = _ordered(tuple(lat.tolist()), tuple(lon.tolist()))
    if found is None:
        raise InputError(
            f"{path} is regional: it has latitudes {lat.min():g} to {lat.max():g} and "
            f"longitudes {lon.min():g} to {lon.max():g}. {NEEDED_GRID}"
        )
    return found


@lru_cache(maxsize=16)
def _ordered(latitudes: tuple[float, ...], longitudes: tuple[float, ...]) -> FileGrid | None:
    lat, rows = np.unique(latitudes, return_index=True)
    lon, meridians = np.unique(np.round(longitudes, 5) % 360, return_index=True)  # 360 repeats 0
    if min(len(lat), len(lon)) < 4:
        return None
    gaps = np.diff(lon, append=lon[0] + 360)
    to_poles = np.array([90 + lat[0], 90 - lat[-1]]) / np.median(np.diff(lat))
    if gaps.max() < 1.5 * np.median(gaps) and (to_poles > -0.01).all() and (to_poles < 1.5).all():
        return FileGrid(GlobalGrid(lat, lon), rows, meridians)
    return None
