"""A folder of NetCDF files that each hold a fixed number of consecutive cycles."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array
from hpcda.io.files import changing
from hpcda.io.netcdf import Column, create_netcdf, open_netcdf, read_variable, write_variables
from hpcda.times import to_numpy

Record = dict[str, Array]  # one cycle's rows, along the first dimension of every variable


@dataclass
class Series:
    """Files are written whole. One that is not yet full is written again as it grows, so a run has
    the same files however often it was stopped.

    `xarray.open_mfdataset` orders files by a coordinate, and cannot place an empty one. So rows
    without a coordinate are `numbered` through the run, and a file without rows is not written.
    """

    folder: Path
    title: str
    schema: Mapping[str, Column]
    constants: Mapping[str, Array]
    time_name: str
    per_file: int
    time_of: Callable[[int], datetime]  # of a cycle
    attributes: Mapping[str, Any] = field(default_factory=dict)  # of every file
    numbered: str = ""  # the name of the rows' numbers
    _records: list[Record] = field(default_factory=list)
    _rows: int = 0
    _cycle: int = 0
    _written: int = 0

    def append(
        self, cycle: int, record: Record, fill_in: Callable[[Any], None] | None = None
    ) -> None:
        """`fill_in` adds to the open file what is too large to hold; it needs one cycle a file."""
        if self.numbered:
            first, self._rows = self._rows, self._rows + len(record[self.time_name])
            record = {self.numbered: np.arange(first, self._rows, dtype=float)} | record
        self._records.append(record)
        self._cycle = cycle
        if cycle % self.per_file == 0:
            self.flush(fill_in)
            self._records = []

    def flush(self, fill_in: Callable[[Any], None] | None = None) -> None:
        if not self._records or self._written == self._cycle:
            return
        record = _joined(self._records)
        self._records, self._written = [record], self._cycle
        if not len(record[self.time_name]):
            return
        with create_netcdf(self._path(self._cycle), self.title, **self.attributes) as dataset:
            write_variables(dataset, self.schema, {**self.constants, **record})
            if fill_in:
                fill_in(dataset)

    def go_on_from(self, cycle: int) -> None:
        """Take up the file that holds this cycle, and forget all later ones."""
        self._cycle = cycle
        last = self._path(cycle).name if cycle else ""
        paths = sorted(self.folder.glob("[0-9]*T*.nc"))
        while paths and paths[-1].name > last:
            with changing(later := paths.pop()):
                later.unlink()
        if not paths:
            return
        growing = bool(cycle % self.per_file) and paths[-1].name == last
        if not (growing or self.numbered):
            return
        with open_netcdf(paths[-1]) as dataset:
            names = [name for name in dataset.variables if name not in self.constants]
            record = {name: read_variable(dataset, name) for name in names}
        kept = record[self.time_name] <= to_numpy(self.time_of(cycle))
        if self.numbered:
            self._rows = int(record[self.numbered][0]) + int(np.count_nonzero(kept))
        if growing:
            self._records = [{name: values[kept] for name, values in record.items()}]

    def _path(self, cycle: int) -> Path:
        first = cycle - (cycle - 1) % self.per_file
        return self.folder / f"{self.time_of(first):%Y%m%dT%H%M%S}.nc"


def _joined(records: Iterable[Record]) -> Record:
    first, *others = records
    if not others:
        return first
    return {name: np.concatenate([first[name], *(r[name] for r in others)]) for name in first}
