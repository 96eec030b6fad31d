"""Which file holds which quantity at which time."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.errors import InputError
from hpcda.geometry.grids import GlobalGrid
from hpcda.geometry.regional import RegionalGrid
from hpcda.io.gridded import grib
from hpcda.io.gridded.fields import Field, Record
from hpcda.io.gridded.files import format_of, opened
from hpcda.io.gridded.levels import pressure_levels
from hpcda.io.gridded.netcdf import Contents
from hpcda.io.gridded.quantities import GROUND, MIXING, PS, RH, Q, Quantity, T, U, V, Z, recognize
from hpcda.io.gridded.stored import Stored
from hpcda.io.gridded.times import dates_of

NEEDED_GRID = "A reanalysis must cover the globe, on a regular or Gaussian latitude-longitude grid"
MEMBERS = "number", "member", "realization", "ens", "ensemble"  # of these the first is read
USED = U, V, T, Q, MIXING, RH, Z, PS, GROUND
VERSION = "expver"  # ERA5's final and preliminary data; at each time only one has values


class Catalog:
    def __init__(self, paths: Sequence[Path]) -> None:
        self.records: dict[Quantity, dict[datetime | None, list[Record]]] = {}
        for path in paths:
            if (kind := format_of(path)) not in ("NetCDF", "GRIB"):
                raise InputError(f"{path} is neither NetCDF nor GRIB")
            records = list(grib.scan(path) if kind == "GRIB" else _scan(path))
            for field in {id(r.field.horizontal): r.field for r in records}.values():
                _require_globe(field)
            for record in records:
                quantity = record.field.quantity
                assert quantity  # a scan yields nothing else
                time = None if quantity is GROUND else record.time  # it does not move
                self.records.setdefault(quantity, {}).setdefault(time, []).append(record)

    def times(self, quantity: Quantity) -> set[datetime]:
        return {time for time in self.records.get(quantity, ()) if time is not None}

    def levels(self, quantity: Quantity, time: datetime) -> Floats:
        """In Pa, top first."""
        return np.unique(np.concatenate([r.field.pressure for r in self.records[quantity][time]]))

    def read(self, quantity: Quantity, time: datetime | None) -> tuple[GlobalGrid, Floats, Array]:
        """The grid, the levels that have values, and those in SI units, of (level, lat, lon).

        Where records overlap, the lowest member wins, and then the first file.
        """
        records = sorted(self.records[quantity][time], key=lambda record: record.member)
        first, grid = records[0].field, records[0].field.horizontal.grid
        layers: dict[float, Array] = {}
        for field, _, read, _ in records:
            if layers.keys() >= set(field.pressure):
                continue
            own = field.horizontal.grid
            axes = [*own.lat, *own.lon], [*grid.lat, *grid.lon]
            if own.shape != grid.shape or not np.allclose(*axes, atol=1e-3):
                raise InputError(f"{field.place} and {first.place} must be on the same grid")
            for pressure, layer in zip(field.pressure, field.from_file(read()), strict=True):
                if pressure not in layers and np.isfinite(layer).any():
                    layers[pressure] = layer
        levels = sorted(layers)
        values = np.array([layers[pressure] for pressure in levels])
        return GlobalGrid(grid.lat, grid.lon), np.array(levels), values

    def place(self, quantity: Quantity, time: datetime | None) -> str:
        return self.records[quantity][time][0].field.place


def _require_globe(field: Field) -> None:
    if not isinstance(grid := field.horizontal.grid, GlobalGrid | RegionalGrid):
        raise InputError(f"{field.place} is regional, projected or irregular. {NEEDED_GRID}")
    lat, lon = grid.lat, grid.lon
    gaps, to_pole = np.diff(lon, append=lon[0] + 360), max(90 + lat[0], 90 - lat[-1])
    widest = max(gaps.max() / np.median(gaps), to_pole / np.median(np.diff(lat)))  # in steps
    if widest >= 1.5 or min(len(lat), len(lon)) < 4:
        raise InputError(
            f"{field.place} is regional: it has latitudes {lat[0]:g} to {lat[-1]:g} and "
            f"longitudes {lon[0]:g} to {lon[-1]:g}. {NEEDED_GRID}"
        )


def _scan(path: Path) -> Iterator[Record]:
    with opened(path) as dataset:
        contents = Contents(path, dataset, pressure_levels)
        if not contents.axes:
            raise InputError(
                f"{path} has no axes of latitude and longitude, so its grid is regional, "
                f"projected or irregular. {NEEDED_GRID}"
            )
        for name, axes in contents.axes.items():
            quantity = recognize(name, vars(dataset[name]), on_levels=bool(axes.vertical))
            along = getattr(axes.clock, "dimensions", ())
            unknown = [d for d in axes.others if d not in (*along, VERSION, *MEMBERS)]
            if quantity not in USED or (unknown and not axes.vertical and "time" not in unknown):
                continue  # of no use, or on levels of some other kind
            field = contents.field(name, quantity)
            if unknown:
                raise InputError(
                    f"{field.place} has a dimension '{unknown[0]}' that is not understood"
                )
            order = (VERSION,) * (VERSION in axes.others) + axes.order
            dated = quantity is not GROUND
            if dated and axes.clock is None:
                raise InputError(
                    f"{field.place} has no time, with units such as 'hours since 1900-01-01'"
                )
            indices = np.ndindex(*(len(dataset.dimensions[d]) for d in along))
            for time in dates_of(path, axes.clock, dataset) if dated else [None]:
                stored = Stored(name, order, dict(zip(along, next(indices), strict=True)))
                yield Record(field, time, partial(_read, path, stored))


def _read(path: Path, stored: Stored) -> Array:
    with opened(path) as dataset:  # NCEP/NCAR's valid ranges are not in the units that are stored
        values = stored.read(dataset, np.float32, strict=False)
    return np.fmax.reduce(values) if VERSION in stored.order else values
