"""The variables of a CF NetCDF file that lie on axes of latitude and longitude."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.io.gridded.fields import Field
from hpcda.io.gridded.horizontal import horizontal
from hpcda.io.gridded.levels import Vertical
from hpcda.io.gridded.quantities import Quantity, is_labeled, recognize
from hpcda.io.gridded.stored import Stored, values_of
from hpcda.io.gridded.times import clock_of
from hpcda.io.gridded.units import stated_unit

LATITUDE = r"lat|lats|latitude|degrees?_?n(orth)?"
LONGITUDE = r"lon|lons|longitude|degrees?_?e(ast)?"
# On this grid x is east. A file converted from GRIB may say "unknown".
SYNONYMS = {"x_wind": "eastward_wind", "y_wind": "northward_wind", "unknown": ""}


class Axes(NamedTuple):
    """Of one variable."""

    order: tuple[str, ...]  # the dimensions of its levels, if any, its latitude and its longitude
    others: list[str]  # the rest, unless they have just one entry
    vertical: Vertical | None
    clock: Any  # the variable that has its times, or None


class Source(NamedTuple):
    """Where values came from, and where their increments go."""

    field: Field
    stored: Stored
    factor: float  # from the file's unit to SI


class Contents:
    """Of an open file. `levels` is one of the functions of `hpcda.io.gridded.levels`."""

    def __init__(self, path: Path, dataset: Any, levels: Callable[..., Vertical | None]) -> None:
        self.path, self.dataset, self._clock = path, dataset, cache(partial(clock_of, dataset))
        variables = [v for v in dataset.variables.values() if np.dtype(v.dtype).kind in "fiu"]
        self._levels = cache(partial(levels, path, dataset))
        self.lats, self.lons = (
            {v.dimensions[0]: v for v in variables if v.ndim == 1 and is_labeled(v, pattern)}
            for pattern in (LATITUDE, LONGITUDE)
        )
        self._along = getattr(clock_of(dataset), "dimensions", ())
        self.axes = {v.name: axes for v in variables if (axes := self._axes_of(v))}

    def field(self, name: str, quantity: Quantity | None) -> Field:
        axes = self.axes[name]
        lat, lon = self.lats[axes.order[-2]], self.lons[axes.order[-1]]
        place = f"{self.path}: {lat.name} and {lon.name}"
        across = horizontal(values_of(lat), values_of(lon), place)
        unit = stated_unit(vars(self.dataset[name]), quantity.variable.units) if quantity else ""
        return Field(f"{self.path}: {name}", across, axes.vertical, quantity, unit)

    def likeliest(self, quantity: Quantity) -> list[str]:
        """The variables that best fit it: by `standard_name`, or without one by a usual name."""
        ranked: dict[tuple[bool, bool, bool, int], list[str]] = {}
        for name, axes in self.axes.items():
            facts, unknown = vars(self.dataset[name]), {*axes.others} - {*self._along}
            depth = len(axes.vertical.order) if axes.vertical else 0
            standard, layered = str(facts.get("standard_name", "")), bool(depth or unknown)
            standard = SYNONYMS.get(standard, standard)
            named = recognize("", {"standard_name": standard}, layered) is quantity
            if named or (not standard and recognize(name, facts, layered) is quantity):
                usual = name.lower() in quantity.short_names.split()
                ranked.setdefault((not unknown, named, usual, depth), []).append(name)
        return ranked[max(ranked)] if ranked else []

    def read(self, name: str, index: int, quantity: Quantity | None) -> tuple[Source, Floats]:
        """At one of the file's times, as (level, column)."""
        field, axes = self.field(name, quantity), self.axes[name]
        if unknown := [dimension for dimension in axes.others if dimension not in self._along]:
            raise InputError(
                f"{field.place} has a dimension '{unknown[0]}' that is neither time nor "
                "levels of pressure, sigma or hybrid sigma-pressure. Levels need units or "
                "formula_terms, and each member needs a file of its own."
            )
        if quantity and quantity.variable.on_levels != bool(field.vertical):
            should = "should not" if field.vertical else "should"
            raise InputError(f"{field.place} is the {quantity.title}, so it {should} have levels")
        stored = Stored(name, axes.order, dict.fromkeys(self._along, index))
        values, factor = field.from_file(stored.read(self.dataset))
        if np.isnan(values).all():
            raise InputError(f"{self.path}: every value of {name} is missing")
        return Source(field, stored, factor), values.reshape(len(values), -1)

    def _axes_of(self, variable: Any) -> Axes | None:
        lat, lon = (
            next((d for d in variable.dimensions if d in axes), None)
            for axes in (self.lats, self.lons)
        )
        if lat is None or lon is None or lat == lon:
            return None
        rest = tuple(d for d in variable.dimensions if d not in (lat, lon))
        clock = self._clock(rest)
        free = tuple(d for d in rest if d not in getattr(clock, "dimensions", ()))
        vertical = self._levels(free, str(getattr(variable, "coordinates", "")))
        order = (*(vertical.dimensions if vertical else ()), lat, lon)
        others = [d for d in rest if d not in order and len(self.dataset.dimensions[d]) != 1]
        return Axes(order, others, vertical, clock)
