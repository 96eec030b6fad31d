"""What the localised filters share: the sites near a band, its tiles and its levels."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy.spatial import cKDTree

from hpcda._compiled.letkf import LANE_COUNT
from hpcda.arrays import Floats, Ints, joined_ranges, starts_of
from hpcda.geometry.layout import Layout
from hpcda.geometry.localization import Localization, Tile
from hpcda.geometry.metrics import chord
from hpcda.observations.table import Observations
from hpcda.observations.window import Decomposition, Window

T = TypeVar("T", bound=tuple[object, ...])

KEPT_BYTES = 100e6  # of neighbours, from one cycle to the next


class Level(NamedTuple):
    """Slots at one height, which share their local observations."""

    slots: Ints
    inflation: Floats  # by column of the band
    active: Ints  # the local observations that reach this height
    precision: Floats  # of each of these, times its vertical taper
    site_start: Ints  # delimits each site's part of `active`


@dataclass
class Kept(Generic[T]):
    """Remembers the items of a search, unless they take too much memory."""

    items: list[T] | None = field(default=None)

    def of(self, search: Iterator[T]) -> Iterator[T]:
        if self.items is not None:
            yield from self.items
            return
        found: list[T] = []
        size = 0
        for item in search:
            size += sum(getattr(part, "nbytes", 0) for part in item)
            found = [*found, item] if size < KEPT_BYTES else []
            yield item
        if size < KEPT_BYTES:
            self.items = found


class Neighborhood:
    """The sites that reach a rank's band, with all their observations, in the canonical order."""

    def __init__(
        self, localization: Localization, decomposition: Decomposition, with_owned: bool = False
    ) -> None:
        """`with_owned` adds the sites that reach this rank's own observations."""
        self.localization, self.decomposition = localization, decomposition
        grid, band, metric = decomposition.layout.grid, decomposition.band, localization.metric
        first, stop = decomposition.site_start[:-1], decomposition.site_start[1:]
        sites = metric.points(decomposition.position[first])
        self.columns = reached = metric.points(grid.positions[band])
        self.order = grid.compact_order(np.arange(band.start, band.stop)) - band.start
        if with_owned:
            owned = decomposition.owner[first] == decomposition.world.rank
            reached = np.concatenate([reached, sites[:, owned]], axis=1)
        self.sites = np.flatnonzero(localization.within_reach(sites, reached))
        self.points = sites[:, self.sites]
        self.rows = joined_ranges(first[self.sites], stop[self.sites])
        self.site_start = starts_of((stop - first)[self.sites])
        self._tiles = Kept[Tile]()

    def tiles(self) -> Iterator[Tile]:
        search = self.localization.tiles(self.points, self.columns, self.order, LANE_COUNT)
        return self._tiles.of(search)

    def levels(
        self, window: Window, precision: Floats, site_start: Ints, height: Floats
    ) -> list[Level]:
        """For local observations with these precisions and heights."""
        levels = []
        for level, slots in heights_of(self.decomposition.layout, self.localization).items():
            weight = precision * self.localization.vertical_weights(level, height)
            active = np.flatnonzero(weight)
            inflation = np.full(self.columns.shape[1], window.inflation)
            starts = np.searchsorted(active, site_start)
            levels.append(Level(slots, inflation, active, weight[active], starts))
        return levels


def heights_of(layout: Layout, localization: Localization) -> dict[float, Ints]:
    """The slots that are analysed together, by their height."""
    if math.isinf(localization.vertical):
        return {0.0: np.arange(layout.shape[0])}
    return layout.slots_by_height


def local_counts(
    layout: Layout, localization: Localization, observations: Observations, columns: Ints
) -> tuple[Floats, Floats]:
    """Roughly how many sites, and how many observations, reach each of (height, column)."""
    heights = heights_of(layout, localization)
    sites, rows = np.zeros((2, len(heights), len(columns)))
    if not len(observations) or not len(columns):
        return sites, rows
    starts = observations.site_starts()[:-1]
    sigma = np.where(
        np.isfinite(observations.sigma), observations.sigma, observations.pressure / 1000
    )
    height = np.log(np.where(sigma > 0, sigma, 1))
    weights = [localization.vertical_weights(level, height) for level in heights]
    at_site = np.add.reduceat(np.array(weights) > 0, starts, axis=1, dtype=float)

    # Sites are counted in cells of a few columns, and every other column stands for two.
    vectors = localization.metric.points(observations.position[starts])[:3].T
    cell_size = max(2 * math.sqrt(4 * math.pi / layout.columns), min(localization.angle, 2) / 4)
    keys = np.rint(vectors / cell_size).astype(int) @ [1, 1 << 20, 1 << 40]
    _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
    probes = localization.metric.points(layout.grid.positions[columns[::2]])[:3].T
    near = cKDTree(probes).sparse_distance_matrix(
        cKDTree(vectors[first]), chord(localization.angle), output_type="ndarray"
    )
    for totals, by_site in ((sites, at_site > 0), (rows, at_site)):
        for total, counts in zip(totals, by_site, strict=True):
            in_cell = np.bincount(cell, counts)
            found = np.bincount(near["i"], in_cell[near["j"]], minlength=len(probes))
            total[:] = np.repeat(found, 2)[: len(columns)]
    return sites, rows
