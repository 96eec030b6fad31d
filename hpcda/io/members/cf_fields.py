"""Finding a CF file's variables, and turning each into an array of (level, column) in SI units."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError, check_name
from hpcda.io.members import cf_axes
from hpcda.io.members.cf_axes import Horizontal, Vertical
from hpcda.io.members.member import index_of
from hpcda.io.members.stored import Stored
from hpcda.io.reanalysis.netcdf_files import _LATITUDE, _LONGITUDE, _is
from hpcda.io.reanalysis.quantities import Quantity, recognize, stated_unit, to_si

# On this grid x is east. A file converted from GRIB may say "unknown".
SYNONYMS = {"x_wind": "eastward_wind", "y_wind": "northward_wind", "unknown": ""}


@dataclass(frozen=True, eq=False)
class Field:
    stored: Stored
    horizontal: Horizontal
    vertical: Vertical | None
    factor: float  # from the file's unit to SI

    def add(self, dataset: Any, increment: Floats, non_negative: bool) -> int:
        across = self.horizontal
        values = increment.reshape(-1, *across.grid.shape) / self.factor
        values = values[:, across.rows[:, None], across.meridians]
        values = values[np.argsort(self.vertical.order)] if self.vertical else values[0]
        return self.stored.add(dataset, values, non_negative)


class Axes(NamedTuple):
    """A variable's dimensions."""

    lat: str
    lon: str
    level: str | None
    unknown: list[str]  # that have more than one entry


class Contents:
    """Of an open file, at one of its times."""

    def __init__(self, path: Path, dataset: Any, time: datetime | None) -> None:
        self.path, self.dataset, clock = path, dataset, cf_axes.clock_of(dataset)
        self.index = index_of(path, cf_axes.times_in(path, dataset), time) if time else 0
        self.at = dict.fromkeys(() if clock is None else clock.dimensions, self.index)
        variables = [v for v in dataset.variables.values() if np.dtype(v.dtype).kind in "fiu"]
        self.lats, self.lons = (
            {v.dimensions[0]: v for v in variables if v.ndim == 1 and _is(v, pattern)}
            for pattern in (_LATITUDE, _LONGITUDE)
        )
        self._levels: dict[str, Vertical | None] = {}
        self.axes = {v.name: axes for v in variables if (axes := self._axes_of(v))}
        if not self.axes:
            raise InputError(
                f"{path} has no variable on axes of latitude and longitude, and is not a WRF "
                "file. Other projected or irregular grids cannot be read."
            )

    def find(self, key: str, quantity: Quantity, mapping: Mapping[str, str]) -> str | None:
        """By the mapping, or else by `standard_name`, or else by a usual name."""
        if key in mapping:
            if mapping[key]:
                self.require(mapping[key], f"members.variables.{key}")
            return mapping[key] or None
        ranked: dict[tuple[bool, bool, bool, int], list[str]] = {}
        for name, axes in self.axes.items():
            facts, layered = vars(self.dataset[name]), bool(axes.level or axes.unknown)
            standard = str(facts.get("standard_name", ""))
            standard = SYNONYMS.get(standard, standard)
            named = recognize("", {"standard_name": standard}, layered) is quantity
            if named or (not standard and recognize(name, facts, layered) is quantity):
                depth = len(self.dataset.dimensions[axes.level]) if axes.level else 0
                usual = name.lower() in quantity.short_names.split()
                ranked.setdefault((not axes.unknown, named, usual, depth), []).append(name)
        best = ranked[max(ranked)] if ranked else [None]
        if len(best) > 1:
            raise InputError(
                f"{self.path}: {' and '.join(map(str, best))} could each be the {quantity.title}. "
                f"Choose one with --set members.variables.{key}={best[0]}"
            )
        return best[0]

    def require(self, name: str, key: str) -> None:
        check_name(f"{key}: the grid of {self.path}", name, list(self.axes))

    def read(self, name: str, quantity: Quantity | None = None) -> tuple[Field, Floats]:
        lat, lon, level, unknown = self.axes[name]
        if unknown:
            raise InputError(
                f"{self.path}: {name} has a dimension '{unknown[0]}' that is neither time nor "
                "levels of pressure, sigma or hybrid sigma-pressure. Levels need units or "
                "formula_terms, and each member needs a file of its own."
            )
        if quantity and quantity.on_levels != bool(level):
            should = "should" if quantity.on_levels else "should not"
            raise InputError(
                f"{self.path}: {name} is the {quantity.title}, so it {should} have levels"
            )
        stored = Stored(name, (level, lat, lon) if level else (lat, lon), self.at)
        across = cf_axes.horizontal(self.path, self.lats[lat], self.lons[lon])
        down, values = self._levels[level] if level else None, stored.read(self.dataset)
        values = values[down.order] if down else values[None]
        rows, meridians = (
            np.unique(i, return_index=True)[1] for i in (across.rows, across.meridians)
        )
        values = values[:, rows[:, None], meridians]
        factor, offset = self._conversion(name, quantity, values) if quantity else (1, 0)
        field = Field(stored, across, down, factor)
        return field, (factor * values + offset).reshape(len(values), -1)

    def _conversion(self, name: str, quantity: Quantity, values: Floats) -> tuple[float, float]:
        if np.isnan(values).all():
            raise InputError(f"{self.path}: every value of {name} is missing")
        unit = stated_unit(vars(self.dataset[name]), quantity.units)
        ends = np.array([[[np.nanmin(values), np.nanmax(values)]]])
        converted = to_si(quantity, unit, ends.copy(), np.zeros(1), f"{self.path}: {name}")
        return quantity.units.get(unit) or min(
            quantity.units.values(), key=lambda c: np.abs(c[0] * ends + c[1] - converted).max()
        )

    def _axes_of(self, variable: Any) -> Axes | None:
        lat, lon = (
            next((d for d in variable.dimensions if d in axes), None)
            for axes in (self.lats, self.lons)
        )
        if lat is None or lon is None or lat == lon:
            return None
        rest = [d for d in variable.dimensions if d not in (lat, lon, *self.at)]
        for dimension in set(rest) - set(self._levels):
            self._levels[dimension] = cf_axes.vertical(self.path, self.dataset, dimension)
        level = next((d for d in rest if self._levels[d]), None)
        sizes = self.dataset.dimensions
        return Axes(lat, lon, level, [d for d in rest if d != level and len(sizes[d]) != 1])
