"""The variables of a CF NetCDF file that lie on the Earth."""

from collections.abc import Callable, Collection
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.io.gridded.fields import Field
from hpcda.io.gridded.levels import Vertical
from hpcda.io.gridded.planes import Plane, Planes
from hpcda.io.gridded.quantities import Quantity, recognize
from hpcda.io.gridded.times import clock_of
from hpcda.io.gridded.units import stated_unit


class Axes(NamedTuple):
    """Of one variable."""

    plane: Plane
    vertical: Vertical | None
    others: list[str]  # its further dimensions, unless they have just one entry
    clock: Any  # the variable that has its times, or None

    @property
    def order(self) -> tuple[str, ...]:
        """The dimensions of its levels, if any, and of its plane."""
        return *(self.vertical.dimensions if self.vertical else ()), *self.plane.dimensions


class Contents:
    """Of an open file. `levels` is one of the functions of `hpcda.io.gridded.levels`."""

    def __init__(self, path: Path, dataset: Any, levels: Callable[..., Vertical | None]) -> None:
        self.path, self.dataset = path, dataset
        self._clock = cache(partial(clock_of, dataset))
        self._levels = cache(partial(levels, dataset))
        self.horizontal = cache(partial(Plane.horizontal, path=path, dataset=dataset))
        self.times: tuple[str, ...] = getattr(clock_of(dataset), "dimensions", ())
        planes = Planes(dataset, self.times)
        self.axes = {
            name: self._axes_of(variable, plane)
            for name, variable in dataset.variables.items()
            if np.dtype(variable.dtype).kind in "fiu" and (plane := planes.of(variable))
        }

    def field(self, name: str, quantity: Quantity | None) -> Field:
        plane, vertical, *_ = self.axes[name]
        unit = stated_unit(vars(self.dataset[name]), quantity.variable.units) if quantity else ""
        return Field(f"{self.path}: {name}", self.horizontal(plane), vertical, quantity, unit)

    def quantity(self, name: str, on_levels: bool) -> Quantity | None:
        """A standard name has the last word. A file converted from GRIB may say "unknown"."""
        facts = vars(self.dataset[name])
        found = recognize(name, facts, on_levels)
        stated = getattr(self.dataset[name], "standard_name", "") not in ("", "unknown")
        return None if stated and found is not self.standard(name, on_levels) else found

    def standard(self, name: str, on_levels: bool) -> Quantity | None:
        """By the standard name alone."""
        standard = getattr(self.dataset[name], "standard_name", "")
        return recognize("", {"standard_name": standard}, on_levels)

    def likeliest(self, quantity: Quantity, among: Collection[str]) -> list[str]:
        """The variables that best fit it: by `standard_name`, or without one by a usual name."""
        ranked: dict[tuple[bool, bool, bool, int], list[str]] = {}
        on_levels = quantity.variable.on_levels
        for name in among:
            vertical, unknown = self.axes[name].vertical, {*self.axes[name].others} - {*self.times}
            layered = bool(vertical and (on_levels or vertical.dimensions)) or bool(unknown)
            if layered == on_levels and self.quantity(name, on_levels) is quantity:
                placed = not unknown and not (vertical and vertical.doubt)
                named = self.standard(name, on_levels) is quantity
                usual = name.lower() in quantity.short_names.split()
                depth = len(vertical.order) if vertical else 0
                ranked.setdefault((placed, named, usual, depth), []).append(name)
        return ranked[max(ranked)] if ranked else []

    def _axes_of(self, variable: Any, plane: Plane) -> Axes:
        rest = tuple(d for d in variable.dimensions if d not in plane.dimensions)
        clock = self._clock(rest)
        free = tuple(d for d in rest if d not in (*getattr(clock, "dimensions", ()), *self.times))
        vertical = self._levels(free, str(getattr(variable, "coordinates", "")))
        others = [d for d in rest if not vertical or d not in vertical.dimensions]
        others = [d for d in others if len(self.dataset.dimensions[d]) != 1]
        return Axes(plane, vertical, others, clock)
