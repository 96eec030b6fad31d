"""The points and levels of a member's first variable, to which all others are brought."""

import re
from collections import Counter
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.levels import Meters
from hpcda.io.gridded.horizontal import Horizontal
from hpcda.io.gridded.levels import Vertical
from hpcda.io.gridded.netcdf import Contents
from hpcda.io.gridded.planes import Plane
from hpcda.io.gridded.quantities import Quantity
from hpcda.io.gridded.staggering import Stagger, staggers
from hpcda.io.gridded.stored import Stored
from hpcda.io.gridded.units import Conversion
from hpcda.io.members.member import same_grid

HALF_LEVELS = r"(?i).*(stag|p1|half|interface|face).*|i_?lev\w*|\w*(lev|z|height|depth)_?[iw1]"
SHIFT = "lies_after"  # an attribute: the axis, -1 or -2, along which a model shifts a variable


class MisfitError(InputError):
    """A variable has another grid or other levels."""


class Source(NamedTuple):
    """Where values came from, and where their increments go."""

    stored: Stored
    across: Horizontal  # of the centres, in the order of the variable's own points
    vertical: Vertical | None
    staggers: list[Stagger]
    conversion: Conversion
    layered: bool  # whether its levels are not the frame's, like those of the soil

    def add(self, dataset: Any, increment: Floats, bounds: tuple[float, float]) -> Counter[str]:
        """The increment is at the centres, top first. A face beside one that is NaN gets none."""
        for stagger in self.staggers:
            increment = stagger.to_faces(increment)
            if stagger.axis == 0:  # the ground and the lid do not move
                increment[[0, -1]] = 0
        factor, offset = self.conversion
        if self.vertical and self.vertical.dimensions:
            increment = increment[np.argsort(self.vertical.order)]
        else:
            increment = increment[0]
        np.copyto(increment, 0, where=np.isnan(increment))
        increment /= factor
        least, most = ((end - offset) / factor for end in bounds)
        return self.stored.add(dataset, increment, (least, most))


class Frame:
    """It holds an open file."""

    def __init__(
        self, contents: Contents, index: int, first: str, vertical: Vertical | None
    ) -> None:
        self.contents, self.index, self.first, self.vertical = contents, index, first, vertical
        self.plane = contents.axes[first].plane
        self.across = contents.horizontal(self.plane)

    def read(
        self, name: str, quantity: Quantity | None = None, walls: bool = False
    ) -> tuple[Source, Floats]:
        """At the centres, top first. With `walls`, a face that is masked has no flow through it."""
        contents = self.contents
        axes, field = contents.axes[name], contents.field(name, quantity)
        if unknown := [dimension for dimension in axes.others if dimension not in contents.times]:
            raise InputError(
                f"{field.place} has a dimension '{unknown[0]}' that is neither time nor levels. "
                "Times need units such as 'hours since 2001-01-01', and each member needs a file "
                "of its own."
            )
        vertical = axes.vertical
        if vertical and not vertical.dimensions and quantity and not quantity.variable.on_levels:
            vertical = None  # a scalar that was meant for the file's other variables
        if quantity and quantity.variable.on_levels != bool(vertical):
            should = "should not" if vertical else "should"
            raise InputError(f"{field.place} is the {quantity.title}, so it {should} have levels")
        across, ways = self._across(name, field.horizontal)
        vertical, ways, layered = self._levels(name, vertical, ways, bool(quantity))

        stored = Stored(name, axes.order, dict.fromkeys(contents.times, self.index))
        values = stored.read(contents.dataset).reshape(-1, *field.horizontal.columns.shape)
        values = values[vertical.order] if vertical else values
        if np.isnan(values).all():
            raise InputError(f"{contents.path}: every value of {name} is missing")
        conversion = field.convert(values)
        if walls and ways:
            np.copyto(values, 0, where=np.isnan(values))
        for stagger in ways:
            values = stagger.to_centers(values)
        return Source(stored, across, vertical, ways, conversion, layered), values

    def columns(self, name: str, quantity: Quantity | None = None) -> tuple[Source, Floats]:
        """As (level, column)."""
        source, values = self.read(name, quantity)
        return source, source.across.on_grid(values).reshape(len(values), -1)

    def _across(self, name: str, own: Horizontal) -> tuple[Horizontal, list[Stagger]]:
        dataset, centers = self.contents.dataset, self.across
        if own is centers:
            axis = getattr(dataset[name], SHIFT, 0)
            if not axis or hasattr(dataset[self.first], SHIFT):
                return own, []
            size = own.columns.shape[axis]
            return own, [Stagger(axis, size, size, True, own.period * (axis == -1))]
        if same_grid(own.grid.positions, centers.grid.positions):
            return own, []
        ways = staggers(centers, own)
        planes = self.plane.dimensions, self.contents.axes[name].plane.dimensions
        if not ways and all(len(p) == 2 and dataset.variables.keys() >= {*p} for p in planes):
            with suppress(InputError):  # nominal axes serve if only the centres have true places
                ways = staggers(*(self.contents.horizontal(Plane(p, *p)) for p in planes))
        if not ways:
            raise self._misfit(name)
        return centers, [way._replace(period=centers.period * (way.axis == -1)) for way in ways]

    def _levels(
        self, name: str, own: Vertical | None, ways: list[Stagger], known: bool
    ) -> tuple[Vertical | None, list[Stagger], bool]:
        ours = self.vertical
        if own is None:
            return None, ways, False
        if ours and ours.same_as(own):
            return (ours if own.dimensions == ours.dimensions else own), ways, False
        if ours and own.dimensions and len(own.order) == len(ours.order) + 1 and not known:
            alike = own.levels and ours.levels and own.is_depth == ours.is_depth
            if alike or re.fullmatch(HALF_LEVELS, own.dimensions[0]):
                if own.levels is None and ours.order[0]:
                    own = own._replace(order=own.order[::-1])
                return own, [*ways, Stagger(0, len(ours.order), len(own.order), False)], False
        beneath = isinstance(own.levels, Meters) and own.is_depth and not (ours and ours.is_depth)
        if known or not (beneath or own.levels is None or len(own.order) == 1):
            raise self._misfit(name)
        return own, ways, True

    def _misfit(self, name: str) -> MisfitError:
        return MisfitError(f"{name} has another grid or other levels than {self.first}")
