"""Which file holds which quantity at which time."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.errors import InputError
from hpcda.geometry.grids import GlobalGrid
from hpcda.io.reanalysis import grib_files, netcdf_files
from hpcda.io.reanalysis.quantities import Quantity, to_si
from hpcda.io.reanalysis.records import Record


class Catalog:
    def __init__(self, paths: Sequence[Path]) -> None:
        self.records: dict[Quantity, dict[datetime | None, list[Record]]] = {}
        for path in paths:
            for record in _scan(path):
                by_time = self.records.setdefault(record.quantity, {})
                by_time.setdefault(record.time, []).append(record)

    def __contains__(self, quantity: Quantity) -> bool:
        return quantity in self.records

    def times(self, quantity: Quantity) -> set[datetime]:
        return {time for time in self.records[quantity] if time is not None}

    def levels(self, quantity: Quantity, time: datetime) -> Floats:
        """In Pa, top first."""
        return np.unique(np.concatenate([r.pressure for r in self.records[quantity][time]]))

    def read(self, quantity: Quantity, time: datetime | None) -> tuple[GlobalGrid, Floats, Array]:
        """The grid, the levels that have values, and those in SI units, of (level, lat, lon).

        Where records overlap, the lowest member wins, and then the first file.
        """
        records = sorted(self.records[quantity][time], key=lambda record: record.member)
        first = records[0]
        layers: dict[float, Array] = {}
        for record in records:
            if layers.keys() >= set(record.pressure):
                continue
            if not record.grid.matches(first.grid):
                raise InputError(f"{record.place} and {first.place} must be on the same grid")
            values = to_si(quantity, record.unit, record.read(), record.pressure, record.place)
            for pressure, layer in zip(record.pressure, values, strict=True):
                if pressure not in layers and np.isfinite(layer).any():
                    layers[pressure] = layer[np.ix_(record.grid.rows, record.grid.meridians)]
        levels = sorted(layers)
        return first.grid.grid, np.array(levels), np.array([layers.pop(p) for p in levels])

    def place(self, quantity: Quantity, time: datetime | None) -> str:
        return self.records[quantity][time][0].place


def _scan(path: Path) -> Iterator[Record]:
    try:
        with path.open("rb") as file:
            start = file.read(1024)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error.strerror})") from error
    if start.startswith((b"CDF", b"\x89HDF")):
        return netcdf_files.scan(path)
    if start.startswith((b"PK\x03\x04", b"\x1f\x8b")):
        raise InputError(f"{path} is a zip or gzip archive. Unpack it, and name the files in it")
    if b"GRIB" in start:  # perhaps after a bulletin's header
        return grib_files.scan(path)
    raise InputError(f"{path} is neither NetCDF nor GRIB")
