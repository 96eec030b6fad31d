"""Reading a run's files back one time after another, as the arrays that models work on."""

from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.errors import InputError
from hpcda.geometry.layout import FILLER, Layout
from hpcda.io.files import check_version
from hpcda.io.netcdf import open_netcdf, read_variable
from hpcda.times import from_numpy, to_numpy


class ByTime:
    """Some variables of a series. Those that its files lack are left out."""

    def __init__(self, files: Sequence[Path], names: Sequence[str], time_name: str) -> None:
        self.names, self.time_name = names, time_name
        self.files: dict[datetime, Path] = {}  # of each time, in order
        for path in files:
            with open_netcdf(path) as dataset:
                check_version(path, int(getattr(dataset, "format_version", 1)))
                if time_name not in dataset.variables:
                    raise InputError(f"{path} is not one of the run's files: it has no {time_name}")
                times = np.unique(read_variable(dataset, time_name))
                calendar = getattr(dataset[time_name], "calendar", None)
            self.files |= {from_numpy(time, calendar): path for time in times}
        self.whole = lru_cache(maxsize=2)(self._read)  # a small state has many times to a file

    def rows(self, time: datetime) -> dict[str, Array]:
        whole, when = self.whole(self.files[time]), to_numpy(time)
        rows = slice(*(whole[self.time_name].searchsorted(when, s) for s in ("left", "right")))
        return {name: values[rows] for name, values in whole.items()}

    def _read(self, path: Path) -> dict[str, Array]:
        with open_netcdf(path) as dataset:
            names = (name for name in (self.time_name, *self.names) if name in dataset.variables)
            return {name: read_variable(dataset, name) for name in names}


class StoredStates(ByTime):
    """The means in field files, or with the suffix "_members" their members."""

    def __init__(
        self, files: Sequence[Path], layout: Layout, suffix: str = "", land: Any = FILLER
    ) -> None:
        """`land` is what masked points get: a number, or a state to take them from."""
        super().__init__(files, [name + suffix for name in layout.slots], "time")
        self.layout, self.land = layout, land

    def at(self, time: datetime) -> Floats:
        """Of (member, slot, column). A mean is one member."""
        rows, parts = self.rows(time), []
        for name, slots in zip(self.names, self.layout.slots.values(), strict=True):
            shape = slots.stop - slots.start, self.layout.columns
            grid = self.layout.grid.shape
            if name not in rows or rows[name].shape[-len(grid) :] != grid:
                raise InputError(f"{self.files[time]} has no {name} on the grid of the run's model")
            parts.append(rows[name].reshape(-1, *shape))
        return self.layout.filled(np.concatenate(parts, axis=1, dtype=float), value=self.land)
