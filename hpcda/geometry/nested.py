"""Domains that lie within one another, each with finer cells than its parent."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from hpcda.arrays import Array, Bools, Floats, Ints, starts_of
from hpcda.errors import InputError, check_name
from hpcda.geometry.grids import Grid, OnEarth
from hpcda.geometry.metrics import Metric
from hpcda.geometry.regional import LimitedGrid

RIM = 5  # of a nest's cells, which its parent drives; observations there are the parent's


@dataclass(frozen=True)
class Nest:
    """Where a domain lies in its parent. Fields have the axes (…, row, place in the row)."""

    parent: int  # its place among the domains
    corner: tuple[int, int]  # the first row and place of the parent that the nest covers, from 0
    cells: tuple[int, int]  # how many of the parent's it covers, each way
    ratio: int  # of the nest's cells along one of the parent's

    def beneath(self, margin: int = 0) -> tuple[slice, ...]:
        """The parent's cells that it covers, without some of the outermost."""
        spans = zip(self.corner, self.cells, strict=True)
        return tuple(slice(first + margin, first + count - margin) for first, count in spans)

    def coarsened(self, field: Floats, axes: tuple[int, ...] = (-2, -1)) -> Floats:
        """A field of the nest, averaged over each of the parent's cells."""
        for axis in axes:
            field = np.add.reduceat(field, np.arange(0, field.shape[axis], self.ratio), axis)
        return field / self.ratio ** len(axes)

    def refined(self, field: Floats) -> Floats:
        """A field of the whole parent, interpolated bilinearly to the nest's cells."""
        for axis, first, count in zip((-2, -1), self.corner, self.cells, strict=True):
            place = first + (np.arange(count * self.ratio) + 0.5) / self.ratio - 0.5
            before = np.floor(place).clip(0, field.shape[axis] - 2).astype(np.intp)
            share = (place - before).reshape(-1, *[1] * (-1 - axis))
            field = (1 - share) * field.take(before, axis) + share * field.take(before + 1, axis)
        return field


@dataclass(frozen=True, eq=False)
class NestedGrid(OnEarth):
    """The columns of each domain in turn. A position belongs to the finest that holds it well.

    Parameters
    ----------
    domains
        The outermost first, and each nest after its parent.
    nests
        Where each domain after the first lies. Two of one parent do not overlap.
    numbers
        By which the model knows each domain.
    """

    domains: tuple[LimitedGrid, ...]
    nests: tuple[Nest, ...]
    numbers: tuple[int, ...]

    def __post_init__(self) -> None:
        for name, values in zip(self.coordinates, self.positions.T, strict=True):
            object.__setattr__(self, name, values)

    @cached_property
    def parts(self) -> list[slice]:
        """Each domain's columns."""
        starts = starts_of(np.array([len(domain.positions) for domain in self.domains]))
        return [slice(*ends) for ends in pairwise(starts.tolist())]

    @cached_property
    def domain(self) -> Ints:
        """The number of each column's domain."""
        return np.repeat(self.numbers, [len(domain.positions) for domain in self.domains])

    @property
    def row(self) -> Ints:
        """Of each column, within its domain."""
        return np.concatenate([np.indices(domain.shape)[0].ravel() for domain in self.domains])

    def split(self, field: Array) -> list[Array]:
        """From (…, column) to a view of (…, row, place in the row) for each domain."""
        parts = zip(self.parts, self.domains, strict=True)
        return [field[..., own].reshape(*field.shape[:-1], *d.shape) for own, d in parts]

    @property
    def shape(self) -> tuple[int]:
        return (len(self.positions),)

    @property
    def axes(self) -> dict[str, Array]:
        return {"cell": np.arange(len(self.positions), dtype=np.int32)}

    @cached_property
    def positions(self) -> Floats:
        return np.concatenate([domain.positions for domain in self.domains])

    @cached_property
    def area(self) -> Floats:
        """A nest takes over the share of the cells that it covers, which are left with none."""
        area = np.concatenate([domain.area for domain in self.domains])
        shares = self.split(area)
        for nest, own in zip(self.nests, shares[1:], strict=True):
            covered = shares[nest.parent][nest.beneath()]
            own *= covered.sum()
            covered[...] = 0
        return area

    @property
    def metric(self) -> Metric:
        return self.domains[0].metric

    @property
    def widest_step(self) -> float:
        return self.domains[0].widest_step

    @property
    def cell_radius(self) -> float:
        return self.domains[0].cell_radius

    def contains(self, positions: Floats) -> Bools:
        return self.domains[0].contains(positions)

    def stencil(self, positions: Floats) -> tuple[Ints, Floats]:
        columns, weights = self.domains[0].stencil(positions)
        for domain, own in zip(self.domains[1:], self.parts[1:], strict=True):
            inside = domain.contains(positions, RIM)
            corners, weights[inside] = domain.stencil(positions[inside])
            columns[inside] = own.start + corners
        return columns, weights

    def compact_order(self, columns: Ints) -> Ints:
        ordered = []
        for domain, own in zip(self.domains, self.parts, strict=True):
            mine = columns[(columns >= own.start) & (columns < own.stop)]
            ordered.append(own.start + domain.compact_order(mine - own.start))
        return np.concatenate(ordered)

    def in_steps(self, patch: float = np.inf) -> Metric:
        raise InputError(
            'nested domains have no one grid step, which localization.unit = "grid" and the modes '
            'of a model\'s error need. Use "km" with localization.by_domain, and no modes.'
        )

    def thinned(self, step: int) -> Ints:
        parts = zip(self.domains, self.parts, strict=True)
        columns = np.concatenate([own.start + domain.thinned(step) for domain, own in parts])
        return columns[self.area[columns] > 0]


def lengths_by_domain(grid: Grid, lengths: Mapping[str, float], others: Floats | float) -> Floats:
    """Of the localisation, for each column. Domains go by such names as d02."""
    if not isinstance(grid, NestedGrid):
        raise InputError(
            "localization.by_domain would be ignored: there is only one domain. Leave it out."
        )
    parts = {f"d{number:02}": own for number, own in zip(grid.numbers, grid.parts, strict=True)}
    by_column = np.full(grid.shape, others, float)
    for name, length in lengths.items():
        check_name("localization.by_domain: the domains", name, list(parts))
        by_column[parts[name]] = length
    return by_column
