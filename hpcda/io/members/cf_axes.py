"""The axes of a CF file: its grid, its levels and its times, in whatever order and direction."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.errors import InputError
from hpcda.geometry.grids import GlobalGrid
from hpcda.geometry.levels import SEA_LEVEL, Hybrid
from hpcda.geometry.regional import RegionalGrid
from hpcda.io.members.stored import values_of
from hpcda.io.reanalysis.netcdf_files import _LEVEL, _is, _levels, _times
from hpcda.io.reanalysis.quantities import PRESSURE, stated_unit


@dataclass(frozen=True, eq=False)
class Horizontal:
    grid: GlobalGrid | RegionalGrid
    rows: Ints  # the grid's row for each of the file's
    meridians: Ints  # likewise; a file may have both 0° and 360°


@dataclass(frozen=True, eq=False)
class Vertical:
    levels: Hybrid
    order: Ints  # the file's levels, top first
    surface_pressure: str = ""  # the variable that the file's formula names


def horizontal(path: Path, lat_axis: Any, lon_axis: Any) -> Horizontal:
    lat, rows = np.unique(values_of(lat_axis), return_inverse=True)
    lon = values_of(lon_axis) % 360
    _, first, meridians = np.unique(np.round(lon, 4) % 360, True, True)
    lon = np.where(lon[first] > 360 - 1e-4, 0, lon[first])
    if min(len(lat), len(lon)) < 2 or not (np.abs(lat).max() < 90.001 and np.isfinite(lon).all()):
        raise InputError(
            f"{path}: {lat_axis.name} and {lon_axis.name} should each have at least two values, "
            "in degrees"
        )
    gaps = np.diff(lon, append=lon[0] + 360)
    periodic = bool(gaps.max() < 1.5 * np.sort(gaps)[-2])
    if periodic and max(90 + lat[0], 90 - lat[-1]) < 1.05 * np.diff(lat).max():
        return Horizontal(GlobalGrid(np.clip(lat, -90, 90), lon), rows, meridians)
    west = 0 if periodic else (int(gaps.argmax()) + 1) % len(lon)
    lon = np.concatenate([lon[west:] - 360 * (west > 0), lon[:west]])
    return Horizontal(RegionalGrid(lat, lon, periodic), rows, (meridians - west) % len(lon))


def vertical(path: Path, dataset: Any, dimension: str) -> Vertical | None:
    """By Appendix D of the CF conventions. None if the dimension is not one of known levels."""
    axes = [v for v in dataset.variables.values() if v.dimensions == (dimension,)]
    axes = [v for v in axes if v.name == dimension or "formula_terms" in vars(v) or _is(v, _LEVEL)]
    for axis in sorted(axes, key=lambda v: v.name != dimension):
        if np.dtype(axis.dtype).kind in "fiu" and (found := _coefficients(path, dataset, axis)):
            a, b, surface = found
            a, b = np.broadcast_arrays(a, b)
            pressure = a + b * SEA_LEVEL
            if not (pressure > 0).all() or len(np.unique(pressure)) != axis.size:
                raise InputError(
                    f"{path}: the levels along {dimension} should have distinct pressures above 0"
                )
            order = np.argsort(pressure)
            return Vertical(Hybrid(a[order], b[order]), order, surface)
    return None


def _coefficients(path: Path, dataset: Any, axis: Any) -> tuple[Floats, Floats, str] | None:
    terms = dict(re.findall(r"(\w+):\s*(\S+)", str(getattr(axis, "formula_terms", ""))))
    labels = ("name", "standard_name", "long_name", "units")
    words = " ".join(str(getattr(axis, key, "")) for key in labels).lower()
    values, beside = values_of(axis), dataset.variables.get("hybm")
    if "height" in words or "ocean" in words or "depth" in words:
        return None

    def term(name: str, default: float | None = None, pressure: bool = False) -> Floats:
        if terms.get(name) not in dataset.variables:
            if default is not None and name not in terms:
                return np.array([default])
            raise InputError(
                f"{path}: the levels {axis.name} need the term {name}, which the file lacks. Its "
                "formula_terms should name variables, as in 'ap: hyam b: hybm ps: PS'."
            )
        variable = dataset[terms[name]]
        found = values_of(variable)
        if pressure:
            found *= PRESSURE.get(stated_unit(vars(variable), PRESSURE), (1, 0))[0]
        if len(found) in (1, len(values)):
            return found
        if not np.isin(values, np.arange(1, len(found) + 1)).all():
            raise InputError(f"{path}: {variable.name} should have a value for each {axis.name}")
        return found[values.astype(int) - 1]  # some of the levels, by their numbers

    hybrid = "hybrid" in words or getattr(beside, "dimensions", ()) == axis.dimensions
    if "b" in terms or hybrid:
        if not terms and beside is not None and "hyam" in dataset.variables:
            scaled = values_of(dataset["hyam"]).max() < 1
            terms = {"a" if scaled else "ap": "hyam", "b": "hybm"}
            terms |= {"p0": "P0"} if "P0" in dataset.variables else {}
        a = term("a") * term("p0", SEA_LEVEL, True) if "a" in terms else term("ap", None, True)
        return a, term("b"), terms.get("ps", "")
    unit = stated_unit(vars(axis), PRESSURE)
    unnamed = _is(axis, _LEVEL) and unit in ("", "1") and len(values) > 1
    if "sigma" in terms or (("sigma" in words or unnamed) and values.max() <= 1):
        sigma = term("sigma") if "sigma" in terms else values
        return term("ptop", 0, True) * (1 - sigma), sigma, terms.get("ps", "")
    dimensions, pressure = _levels(axis, [axis])
    return (pressure, 0 * pressure, "") if dimensions else None


def clock_of(dataset: Any) -> Any:
    """The variable that says when the fields are valid, or None."""
    variables = dataset.variables.values()
    clocks = [v for v in variables if v.ndim <= 1 and " since " in str(getattr(v, "units", ""))]

    def fitness(clock: Any) -> tuple[bool, ...]:
        reference = "reference" in f"{clock.name} {getattr(clock, 'standard_name', '')}"
        return not reference, clock.name == "valid_time", clock.name == "time", clock.ndim == 1

    return max(clocks, key=fitness, default=None)


def times_in(path: Path, dataset: Any) -> list[datetime]:
    """Empty if there is none, or a single one that is no date."""
    clock = clock_of(dataset)
    try:
        return [] if clock is None else _times(path, clock)
    except InputError:
        if clock.size > 1:
            raise
        return []


def set_time(path: Path, dataset: Any, index: int, time: datetime) -> None:
    """The units change if the clock's type cannot hold the time exactly."""
    import netCDF4

    times, clock = times_in(path, dataset), clock_of(dataset)
    if not times or times[index] == time:
        return
    times[index] = time
    dates = [moment.replace(tzinfo=None) for moment in times]
    calendar = str(getattr(clock, "calendar", "standard")).lower()
    own = re.sub(r"(-\d+[ T]\d{1,2})$", r"\1:00", clock.units.strip())  # an hour alone
    for units in (own, f"seconds since {dates[index]:%Y-%m-%d %H:%M:%S}"):
        numbers = np.asarray(netCDF4.date2num(dates, units, calendar), float)
        if np.array_equal(numbers.astype(clock.dtype), numbers):
            break
    clock[...] = numbers.astype(clock.dtype).reshape(clock.shape)
    if units != own:
        clock.units = units
