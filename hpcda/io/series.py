"""A folder of NetCDF files that each hold a fixed number of consecutive cycles."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Array
from hpcda.io import durable
from hpcda.io.classic import Form, Header, Piece, write_netcdf
from hpcda.io.files import PARTIAL, changing, writing
from hpcda.io.netcdf import Column, in_calendar_of, open_netcdf, read_variable
from hpcda.parallel.world import World
from hpcda.times import to_numpy

Record = dict[str, Array]  # one cycle's rows, along the first dimension of every variable
PIECE_BYTES = 2**18  # less is not worth a writer of its own


def file_name(time: datetime) -> str:
    return f"{time:%Y%m%dT%H%M%S}.nc"


class Entry(NamedTuple):
    """One cycle of a series: its variables, and the pieces of them that this rank has."""

    forms: Mapping[str, Form]
    pieces: Sequence[Piece]


@dataclass
class Series:
    """A file of one cycle is written by all who have a piece of it, and named by the last rank.

    For a file of several, the last rank must get every piece. One that is not yet full is written
    again as it grows, so a run has the same files however often it was stopped.

    `xarray.open_mfdataset` orders files by a coordinate, and cannot place an empty one. So rows
    without a coordinate are `numbered` through the run, and a file without rows is not written.
    """

    world: World
    folder: Path
    schema: Mapping[str, Column]
    time_of: Callable[[int], datetime]  # of a cycle
    attributes: Mapping[str, Any]  # of every file
    per_file: int = 1
    constants: Mapping[str, Array] = field(default_factory=dict)
    time_name: str = "time"
    numbered: str = ""  # the name of the rows' numbers

    def __post_init__(self) -> None:
        self.leads, self.title = self.world.is_last, f"hpcda {self.folder.name}"
        self.schema = in_calendar_of(self.time_of(0), self.schema)
        self._records, self._rows, self._cycle, self._written = list[Record](), 0, 0, 0
        self._header: tuple[Mapping[str, Form], Header] | None = None

    def append(self, cycle: int, entry: Entry, unnamed: ExitStack) -> None:
        """A shared file gets its name when `unnamed` closes, once all ranks have written."""
        (forms, pieces), rows = entry, entry.forms[self.time_name].shape[0]
        if self.numbered:
            forms = {self.numbered: Form((rows,), np.dtype(float)), **forms}
            mine = [(start, len(v)) for name, start, v in pieces if name == self.time_name]
            numbers = [
                Piece(self.numbered, a, self._rows + a + np.arange(n, dtype=float)) for a, n in mine
            ]
            pieces, self._rows = [*numbers, *pieces], self._rows + rows
        self._cycle = cycle
        if self.per_file == 1 and rows and (pieces or self.leads):
            self._write_shared(forms, pieces, unnamed)
        elif self.per_file > 1 and self.leads:
            self._records.append({name: v.reshape(forms[name].shape) for name, _, v in pieces})
            if cycle % self.per_file == 0:
                self.flush()
                self._records = []

    def flush(self) -> None:
        if not self._records or self._written == self._cycle:
            return
        record = self._joined()
        self._records, self._written = [record], self._cycle
        if len(record[self.time_name]):
            data = {**self.constants, **record}
            write_netcdf(self._path(self._cycle), self.title, self.schema, data, **self.attributes)

    def go_on_from(self, cycle: int) -> None:
        """Take up the file that holds this cycle, and forget all later ones. All ranks call it."""
        self._cycle = cycle
        with self.world.together():
            if self.leads:
                self._take_up(cycle)
        self._rows = self.world.greatest(self._rows)

    def _joined(self) -> Record:
        """A variable that only some of the cycles have is missing in the others."""
        names, records = [*self._records[-1]], self._records
        if len(every := {name for record in records for name in record}) > len(names):
            names = [name for name in self.schema if name in every]
        blanks = [(r, np.full(len(r[self.time_name]), np.nan)) for r in records]
        return {n: np.concatenate([r.get(n, blank) for r, blank in blanks]) for n in names}

    def _write_shared(
        self, forms: Mapping[str, Form], pieces: Sequence[Piece], unnamed: ExitStack
    ) -> None:
        if self._header is None or self._header[0] != forms:
            every = {**{name: Form.of(values) for name, values in self.constants.items()}, **forms}
            self._header = forms, Header(self.title, self.schema, every, **self.attributes)
        path = self._path(self._cycle)
        temporary = path.with_name(f".{path.name}{PARTIAL}")
        if self.leads:
            unnamed.enter_context(writing(path, temporary=temporary))
            pieces = [*(Piece(name, 0, values) for name, values in self.constants.items()), *pieces]
        with changing(path):
            self.folder.mkdir(exist_ok=True)
            self._header[1].write(temporary, pieces, with_header=self.leads)
        if not self.leads:
            durable.soon(temporary, path)  # it has the one name or the other

    def _take_up(self, cycle: int) -> None:
        last = self._path(cycle).name if cycle else ""
        paths = sorted(self.folder.glob("[0-9]*T*.nc"))
        while paths and paths[-1].name > last:
            with changing(later := paths.pop()):
                later.unlink()
        growing = bool(paths and cycle % self.per_file) and paths[-1].name == last
        if not (growing or (paths and self.numbered)):
            return
        with open_netcdf(paths[-1]) as dataset:
            names = dataset.variables if growing else (self.numbered, self.time_name)
            record = {n: read_variable(dataset, n) for n in names if n not in self.constants}
        kept = record[self.time_name] <= to_numpy(self.time_of(cycle))
        if self.numbered:
            self._rows = int(record[self.numbered][0]) + int(np.count_nonzero(kept))
        if growing:
            self._records = [{name: values[kept] for name, values in record.items()}]

    def _path(self, cycle: int) -> Path:
        first = cycle - (cycle - 1) % self.per_file
        return self.folder / file_name(self.time_of(first))
