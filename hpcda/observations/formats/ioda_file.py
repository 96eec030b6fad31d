"""The variables of an IODA file, in any of its layouts, as columns of one length.

A file has a cell for each location, or for each location and channel or level. Earlier versions
had `name@Group` in place of groups, and `name_7` for channel 7.
"""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats, Texts, Times
from hpcda.errors import InputError
from hpcda.observations.formats.isolation import progress
from hpcda.observations.formats.reading import as_written, later, without_stand_ins
from hpcda.physics import FREEZING_POINT

MOST_VALUES = 50_000_000  # of one variable; a small file can declare any number
CELSIUS = ("c", "degc", "deg_c", "celsius", "degree_celsius", "degrees_celsius")


class ByChannel:
    """The variables of the first layout's channels, as one of shape (location, channel)."""

    def __init__(self, name: str, variables: dict[int, Any]) -> None:
        self.name, self.channels = name, sorted(variables)
        self.parts = [variables[channel] for channel in self.channels]
        self.shape = (*self.parts[0].shape, len(self.parts))
        self.dimensions = (*self.parts[0].dimensions, "channels")
        self.dtype, self.units = self.parts[0].dtype, getattr(self.parts[0], "units", "")

    def __getitem__(self, rows: slice) -> Array:
        return np.ma.stack([part[rows] for part in self.parts], axis=-1)


class File:
    """One range of the locations."""

    def __init__(self, path: Path, dataset: Any, part: int = 0, parts: int = 1) -> None:
        self.path, self.dataset = path, dataset
        self.groups = {name: dict(group.variables) for name, group in dataset.groups.items()}
        for label, variable in dataset.variables.items():
            name, _, group = label.partition("@")
            self.groups.setdefault(group, {})[name] = variable
        for variables in self.groups.values():
            names = [
                name for name in variables if re.fullmatch(r"brightness_temperature_\d+", name)
            ]
            if found := {int(name.rpartition("_")[2]): variables.pop(name) for name in names}:
                variables["brightness_temperature"] = ByChannel("brightness_temperature", found)
        latitude = self.find("MetaData", "latitude")
        if latitude is None or not latitude.shape or "ObsValue" not in self.groups:
            raise InputError(
                f"{path} is NetCDF but not IODA: it lacks ObsValue or MetaData/latitude"
            )
        self.locations, self.axis = latitude.shape[0], latitude.dimensions[0]
        self.rows = slice(self.locations * part // parts, self.locations * (part + 1) // parts)
        widths = [v.shape[1] for v in self.groups["ObsValue"].values() if len(v.shape) == 2]
        self.width = max([1, *widths])
        self.shape = self.rows.stop - self.rows.start, self.width
        self.count = math.prod(self.shape)
        if self.locations * self.width > MOST_VALUES:
            raise InputError(f"{path}: a variable has more than {MOST_VALUES} values")

    def attribute(self, *names: str) -> str:
        return " ".join(str(getattr(self.dataset, name, "")) for name in names).strip()

    def find(self, group: str, *names: str) -> Any:
        variables = self.groups.get(group, {})
        return next((variables[name] for name in names if name in variables), None)

    def fits(self, variable: Any) -> bool:
        """Whether it has a value for each location, each channel or each cell."""
        if variable.dimensions[:1] != (self.axis,) and variable.shape == (self.width,):
            return True
        return variable.shape in [(self.locations, *rest) for rest in ((), (1,), (self.width,))]

    def load(self, variable: Any) -> Array:
        """This range's share of it, with a row for each location, or one row for all."""
        progress.debug("variable %s", variable.name)
        if np.prod(variable.shape, dtype=float) > MOST_VALUES:
            raise InputError(f"{self.path}: {variable.name} has more than {MOST_VALUES} values")
        if variable.dimensions[:1] != (self.axis,) and variable.shape == (self.width,):
            return np.ma.asarray(variable[:])[None]
        values = np.ma.asarray(variable[self.rows] if variable.shape else variable[:])
        return values.reshape(len(values) if variable.shape else 1, math.prod(variable.shape[1:]))

    def cells(self, variable: Any, kinds: str) -> Array:
        values = self.load(variable)
        if letters := values.dtype.kind == "S" and variable.shape[:1] == (self.locations,):
            characters = np.ascontiguousarray(np.ma.filled(values, b""))
            values = np.strings.decode(characters.view(f"S{values.shape[1]}"), "latin-1")
        if not (letters or self.fits(variable)) or values.dtype.kind not in kinds:
            what = "text" if "U" in kinds else "number"
            raise InputError(f"{self.path}: {variable.name} must have one {what} for each location")
        if "U" not in kinds:
            values = np.where(np.ma.getmaskarray(values), np.nan, as_written(np.ma.getdata(values)))
        return np.broadcast_to(np.ma.getdata(values), self.shape).ravel()

    def numbers(self, group: str, *names: str, units: Any = None) -> Floats:
        """`units` has the factor to ours for each spelling. Without a unit, the first is meant."""
        if (variable := self.find(group, *names)) is None:
            return np.full(self.count, np.nan)
        values = without_stand_ins(self.cells(variable, "fiu"))
        if units is None:
            return values
        observed = self.find("ObsValue", *names)
        unit = str(getattr(variable, "units", "") or getattr(observed, "units", "")).strip()
        if unit and unit.lower() not in units:
            raise InputError(
                f"{self.path}: {group}/{variable.name} is in '{unit}', and must be in one of "
                f"{', '.join(units)}"
            )
        offset = FREEZING_POINT if unit.lower() in CELSIUS and group != "ObsError" else 0
        return values * units[unit.lower() or next(iter(units))] + offset

    def observed(self, *names: str, units: Any = None) -> Floats:
        """From ObsValue. A value for a whole location is in its first cell alone."""
        values, variable = (
            self.numbers("ObsValue", *names, units=units),
            self.find("ObsValue", *names),
        )
        if variable is not None and variable.shape[1:] != (self.width,):
            values.reshape(self.shape)[:, 1:] = np.nan
        return values

    def present(self, variable: Any) -> int:
        """How many values it has in this range."""
        values = self.load(variable)
        if values.dtype.kind not in "fiu":
            return 0
        numbers = without_stand_ins(as_written(np.ma.getdata(values)))
        return int((np.isfinite(numbers) & ~np.ma.getmaskarray(values)).sum())

    def texts(self, *names: str) -> Texts:
        if (variable := self.find("MetaData", *names)) is None:
            return np.full(self.count, "")
        texts = np.strings.strip(self.cells(variable, "OUiu").astype("U64"))
        return np.where(texts == "*** MISSING ***", "", texts)

    def times(self) -> Times:
        import netCDF4

        variable = self.find("MetaData", "dateTime", "datetime", "time")
        if variable is None:
            raise InputError(f"{self.path} has no MetaData/dateTime")
        units, cycle = str(getattr(variable, "units", "")), self.attribute("date_time")
        if variable.name.startswith("time") and "since" not in units and len(cycle) == 10:
            units = f"hours since {cycle[:4]}-{cycle[4:6]}-{cycle[6:8]} {cycle[8:]}:00"
        try:
            if np.dtype(variable.dtype).kind not in "fiu":
                texts = np.strings.rstrip(self.texts("dateTime", "datetime", "time"), "Z")
                return later(texts.astype("datetime64[s]"), np.zeros(self.count))
            start, step = np.asarray(netCDF4.num2date([0, 1], units, "proleptic_gregorian"))
            counts = np.clip(self.cells(variable, "fiu"), -1e15, 1e15)
            seconds = counts * (step - start).total_seconds()
            return later(np.datetime64(start.isoformat(), "s"), seconds)
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(
                f"{self.path}: MetaData/{variable.name} is not a time ({error})"
            ) from None
