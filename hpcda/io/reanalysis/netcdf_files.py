"""Finding the axes and variables of a NetCDF file, and reading one time of one variable."""

import re
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.errors import InputError
from hpcda.io.netcdf import open_netcdf
from hpcda.io.reanalysis.quantities import GROUND, PRESSURE, recognize, stated_unit
from hpcda.io.reanalysis.records import NEEDED_GRID, Record, file_grid

_LATITUDE = re.compile(r"lat|lats|latitude|degrees?_?n(orth)?")
_LONGITUDE = re.compile(r"lon|lons|longitude|degrees?_?e(ast)?")
_LEVEL = re.compile(r"p?lev(el)?s?|(air_)?pressure(_levels?)?|isobaric\w*")
_MEMBER = re.compile("number|member|realization|ens|ensemble")
_VERSION = "expver"  # ERA5's final and preliminary data; at each time only one has values


def scan(path: Path) -> Iterator[Record]:
    with open_netcdf(path) as dataset:
        _check_length(path, dataset)
        dataset.set_auto_maskandscale(False)
        variables = list(dataset.variables.values())
        lats, lons = (
            [v for v in variables if v.ndim == 1 and _is(v, axis)]
            for axis in (_LATITUDE, _LONGITUDE)
        )
        grids = [(lat, lon) for lat in lats for lon in lons if lat.dimensions != lon.dimensions]
        if not grids:
            raise InputError(
                f"{path} has no axes of latitude and longitude, so its grid is regional, "
                f"projected or irregular. {NEEDED_GRID}"
            )
        for lat, lon in grids:
            for variable in variables:
                if {*lat.dimensions, *lon.dimensions} <= {*variable.dimensions}:
                    yield from _records(path, variable, lat, lon, variables)


def _records(path: Path, variable: Any, lat: Any, lon: Any, others: list[Any]) -> Iterator[Record]:
    horizontal = (*lat.dimensions, *lon.dimensions)
    sizes = dict(zip(variable.dimensions, variable.shape, strict=True))
    axes = [v for v in others if {*v.dimensions} <= sizes.keys() - {*horizontal}]
    vertical, pressure = _levels(variable, axes)
    quantity = recognize(variable.name, vars(variable), on_levels=bool(pressure.any()))
    if quantity is None:
        return
    place = f"{path}: {variable.name}"
    clocks = [v for v in axes if " since " in str(getattr(v, "units", ""))]
    clock = max(clocks, key=lambda v: (v.name == "valid_time", v.ndim), default=None)
    along = () if clock is None else clock.dimensions
    for name in sizes.keys() - {*horizontal, *vertical, *along, _VERSION}:
        if sizes[name] > 1 and not _MEMBER.fullmatch(name):
            if not quantity.on_levels and name != "time":
                return  # on levels of some other kind
            raise InputError(f"{place} has a dimension '{name}' that is not understood")

    grid = file_grid(path, _unpacked(lat), _unpacked(lon))
    unit = stated_unit(vars(variable), quantity.units)
    read = partial(_read, path, variable.name, (*vertical, *horizontal))
    if quantity is GROUND:
        yield Record(quantity, None, pressure, grid, unit, place, partial(read, {}))
        return
    if clock is None:
        raise InputError(f"{place} has no time, with units such as 'hours since 1900-01-01'")
    for index, time in zip(np.ndindex(clock.shape), _times(path, clock), strict=True):
        at = dict(zip(along, index, strict=True))
        yield Record(quantity, time, pressure, grid, unit, place, partial(read, at))


def _is(variable: Any, pattern: re.Pattern[str]) -> bool:
    labels = (getattr(variable, key, "") for key in ("name", "standard_name", "units"))
    return any(pattern.fullmatch(str(label).lower()) for label in labels)


def _levels(variable: Any, axes: list[Any]) -> tuple[tuple[str, ...], Floats]:
    """The dimension of the pressure levels, if they have one, and their values in Pa."""
    named = str(getattr(variable, "coordinates", "")).split()
    for axis in axes:
        if axis.ndim != 1 and not (axis.ndim == 0 and axis.name in named):
            continue
        unit = stated_unit(vars(axis), PRESSURE)
        if unit not in PRESSURE and (unit or not _is(axis, _LEVEL)):
            continue
        values = np.atleast_1d(_unpacked(axis)).astype(float)
        # Without a unit the lowest level decides. Sigma and the numbers of model levels fit none.
        fitting = [factor for factor in (1, 100) if 3e4 <= factor * values.max() <= 1.1e5]
        if (unit or fitting) and values.min() > 0:
            return axis.dimensions, values * (PRESSURE[unit][0] if unit else fitting[0])
    return (), np.zeros(1)


def _times(path: Path, clock: Any) -> list[datetime]:
    """To the nearest minute. NCEP/NCAR's year 1 is Julian, as the standard calendar has it."""
    import netCDF4

    calendar = str(getattr(clock, "calendar", "standard")).lower()
    units = re.sub(r"(-\d+[ T]\d{1,2})$", r"\1:00", clock.units.strip())  # an hour alone
    try:
        dates: Any = netCDF4.num2date(np.ravel(clock[...]), units, calendar)
        dates = [date + timedelta(seconds=30) for date in dates]
        return [datetime(d.year, d.month, d.day, d.hour, d.minute, tzinfo=UTC) for d in dates]
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"{path}: the times in '{clock.units}' ({calendar} calendar) are not dates: {error}"
        ) from error


def _read(path: Path, name: str, order: tuple[str, ...], at: dict[str, int]) -> Array:
    """Of an ensemble, the first member."""
    with open_netcdf(path) as dataset:
        dataset.set_auto_maskandscale(False)
        variable = dataset[name]
        kept = [d for d in variable.dimensions if d in (_VERSION, *order)]
        key = tuple(slice(None) if d in kept else at.get(d, 0) for d in variable.dimensions)
        values = _unpacked(variable, key)
    if _VERSION in kept:
        values = np.fmax.reduce(values, axis=kept.index(_VERSION))
        kept.remove(_VERSION)
    values = values.transpose([kept.index(d) for d in order])
    return values if values.ndim == 3 else values[None]


def _unpacked(variable: Any, key: Any = ...) -> Array:
    """Unlike the library, ignore `valid_range`, which NCEP/NCAR gives in unpacked units."""
    stored = np.asarray(variable[key])
    values = stored.astype(np.float32 if variable.ndim > 1 else float)
    values[np.abs(stored) > 1e15] = np.nan  # a fill value, even if it is not declared
    for name in ("_FillValue", "missing_value"):
        marks = np.asarray(getattr(variable, name, []))
        if marks.dtype.kind in "fiu":
            values[np.isin(stored, marks.astype(values.dtype))] = np.nan
    values *= getattr(variable, "scale_factor", 1)
    values += getattr(variable, "add_offset", 0)
    return values


def _check_length(path: Path, dataset: Any) -> None:
    """The library reads zeros past the end of a classic file."""
    if dataset.data_model.startswith("NETCDF3"):
        needed = sum(v.size * v.dtype.itemsize for v in dataset.variables.values())
        if path.stat().st_size < needed:
            raise InputError(f"{path} is cut short: its variables take {needed} bytes")
