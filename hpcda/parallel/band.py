"""The columns that a rank owns, and those next door."""

import math
from collections.abc import Callable, Hashable
from typing import Any, TypeVar

import numpy as np

from hpcda.arrays import Array, Bools, Floats, Ints, starts_of
from hpcda.geometry.grids import Grid
from hpcda.geometry.metrics import chord
from hpcda.parallel.partition import Partition
from hpcda.parallel.route import Route
from hpcda.parallel.transpose import Transpose
from hpcda.parallel.world import World

T = TypeVar("T")

THINNEST = 1 / 12  # of its length; ranks whose bands would be thinner share wider ones


def cut(grid: Grid, groups: Ints, costs: Floats, ranks: int, reserved: float = 0) -> Ints:
    """The rank of each column, in bands of latitude that are split into sectors of equal cost.

    `groups` of (group, lane) are the columns in the grid's compact order. A group stays whole,
    since a part of a vector costs as much as all of it. The last rank has `reserved` to do beside.
    A grid without rows is cut into stretches of its compact order.
    """
    rows, width = (1, *grid.shape)[-2:]
    along = groups[:, 0] % width if rows > 1 else np.arange(len(groups))
    count = round(0.8 * math.sqrt(ranks * rows / width))  # patches are then a little tall
    count = ranks if rows / ranks >= THINNEST * width else count
    sectors = Partition.even(ranks, min(max(count, 1), ranks))
    reserved = min(reserved, costs.sum() / max(ranks - 1, 1))
    share = (np.cumsum(costs) - costs / 2) / (costs.sum() + reserved)
    band_of, owner = sectors.owner(ranks * share), np.empty(rows * width, np.intp)
    for band, (first, count) in enumerate(zip(sectors.edges, sectors.counts, strict=False)):
        within = np.flatnonzero(band_of == band)
        within = within[np.argsort(along[within], kind="stable")]
        beside = reserved if first + count == ranks else 0
        parts = Partition.balanced(np.append(costs[within], beside), count)
        owner[groups[within]] = first + parts.owner(np.arange(len(within)))[:, None]
    return owner


class Plans:
    """What is worked out once, for as long as its holder lasts."""

    def __init__(self) -> None:
        self._plans: dict[Hashable, Any] = {}

    def plan(self, key: Hashable, make: Callable[[], T], version: object = None) -> T:
        """It is made again when its `version` changes."""
        if key not in self._plans or self._plans[key][0] != version:
            self._plans[key] = version, make()
        return self._plans[key][1]


class Band(Plans):
    """A field on the band has `columns` as its last axis. The bands stay through a job."""

    def __init__(self, world: World, grid: Grid, owner: Ints | None = None) -> None:
        """`owner` is the rank of each column. By default all ranks have equally many."""
        super().__init__()
        every = np.arange(len(grid.positions))
        self.world, self.grid = world, grid
        if owner is None:
            place = every if len(grid.shape) > 1 else np.argsort(grid.compact_order(every))
            owner = Partition.even(len(every), world.size).owner(place)
        self.owner = owner
        self._order = np.argsort(self.owner, kind="stable")
        self._bands = Partition(starts_of(np.bincount(self.owner, minlength=world.size)))
        self.columns: Ints = self._order[self._bands.of(world.rank)]
        self.area: Floats = grid.area[self.columns]

    def __len__(self) -> int:
        return len(self.columns)

    def transpose(self, members: Partition) -> Transpose:
        return Transpose(self.world, members, self._order, self._bands, len(self))

    def scatter(self, whole: Array | None) -> Array:
        """Of a field that the root has."""
        world, nothing = self.world, np.empty(0, np.intp)
        shape, kind = world.broadcast(None if whole is None else (whole.shape[:-1], whole.dtype))
        if whole is None:
            whole = np.empty((*shape, 0), kind)
        elif world.size == 1:
            return whole
        route = Route(world, self.owner if world.is_root else nothing)
        return np.ascontiguousarray(np.moveaxis(route.send(np.moveaxis(whole, -1, 0)), 0, -1))

    def joined(self, field: Array) -> Array:
        """The whole field on every rank. Only a filter that is not local has a use for it."""
        whole = np.empty((*field.shape[:-1], len(self.owner)), field.dtype)
        whole[..., self._order] = np.concatenate(self.world.allgather(field), axis=-1)
        return whole

    def neighbors(self, angle: float) -> tuple[Ints, Bools]:
        """The ranks with a column within an angle of this band, and by (rank, column) of which."""
        return self.plan(("neighbors", angle), lambda: self._neighbors(chord(angle)))

    def _neighbors(self, radius: Floats) -> tuple[Ints, Bools]:
        from scipy.spatial import cKDTree

        points = self.grid.metric.points(self.grid.positions)[:3].T
        mine = points[self.columns]

        def near(these: Floats, those: Floats) -> Bools:
            return np.isfinite(cKDTree(those).query(these, distance_upper_bound=radius)[0])

        ranks = np.unique(self.owner[near(points, mine)])
        reached = [near(mine, points[self._order[self._bands.of(rank)]]) for rank in ranks]
        return ranks, np.array(reached, bool).reshape(len(ranks), len(self))


class ColumnHalo:
    """Brings a band the columns of other bands that it wants. All ranks use it together."""

    def __init__(self, band: Band, wanted: Ints) -> None:
        """`places` says where each wanted column lies in an `extended` field."""
        foreign = band.owner[wanted] != band.world.rank
        self.columns, index = np.unique(wanted[foreign], return_inverse=True)
        self.places = wanted.copy() if band.world.size == 1 else band.columns.searchsorted(wanted)
        self.places[foreign] = len(band) + index
        self._route = None
        if band.world.greatest(len(self.columns)):
            self._route = Route(band.world, band.owner[self.columns])
            self._asked = band.columns.searchsorted(self._route.send(self.columns))

    def extended(self, field: Array) -> Array:
        """A field of the band, with the halo's columns after its own."""
        if self._route is None:
            return field
        halo = self._route.back(np.moveaxis(field, -1, 0)[self._asked])
        return np.concatenate([field, np.moveaxis(halo, 0, -1)], axis=-1)

    def fetch(self, field: Array) -> Array:
        """A field of the band, on the wanted columns."""
        return self.extended(field)[..., self.places]
