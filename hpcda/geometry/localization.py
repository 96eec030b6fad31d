"""Which sites reach which columns, and with what weight."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from hpcda._compiled.tapers import Taper, near_groups
from hpcda.arrays import Bools, Floats, Ints, Texts, starts_of
from hpcda.geometry.grids import anchors
from hpcda.geometry.metrics import Metric, chord
from hpcda.geometry.vertical import VerticalLocalization

TILE_CANDIDATES = 800_000  # bounds the memory of a tile
BLOCK = 8  # groups whose candidates come from one search
ENDLESS = 1e100  # stands for an infinite length, and can be divided by
AT_ONCE = 2048  # candidates whose weights are worked out together, within the cache


class Tile(NamedTuple):
    """Groups of neighbouring columns, one for each vector lane, with the sites near each group."""

    columns: Ints  # (group, lane); a spare lane repeats a column and has no weight
    group_start: Ints  # delimits each group's candidates
    sites: Ints  # of each candidate, ascending within a group
    weights: Floats  # (candidate, lane)


@dataclass(eq=False)
class Localization:
    """A weight is a horizontal taper times a vertical one. A length may be infinite.

    The horizontal length is that of the observation's platform, if it has one. Otherwise it is
    that of the column which is analysed, if columns have their own, and otherwise `horizontal`.
    That alone may change between analyses, so it is the version of any plan that depends on it.
    """

    metric: Metric
    taper: Taper
    horizontal: float  # in the metric's unit
    vertical: VerticalLocalization
    by_platform: Mapping[str, float] = field(default_factory=dict)
    by_column: Floats | None = None  # of (column of the whole grid,)

    @property
    def angle(self) -> float:
        """Points whose unit vectors are further apart than this have no weight."""
        return self._angle(self.horizontal if self.by_column is None else self.by_column.max())

    def angles(self, points: Floats) -> Floats:
        """The same for each of some `column_points`, with a little to spare."""
        if self.by_column is None:
            return np.full(points.shape[1:], self.angle)
        steps, step = np.unique(np.ceil(8 * np.log2(points[self._length_row])), return_inverse=True)
        angles = np.array([self._angle(length) for length in 2 ** (steps / 8)])
        return np.minimum(angles, self.angle)[step].reshape(points.shape[1:])

    def scales(self, platforms: Texts) -> Floats:
        """How much further than they are the sites of each platform count. 0 has no own length."""
        scales = np.zeros(len(platforms))
        for platform, length in self.by_platform.items():
            scales[platforms == platform] = min(self.horizontal, ENDLESS) / min(length, ENDLESS)
        return scales

    def column_points(self, columns: Ints, positions: Floats | None = None) -> Floats:
        """The metric's points of columns, perhaps moved elsewhere. A next row has their lengths."""
        grid = self.vertical.layout.grid
        points = self.metric.points(grid.positions[columns] if positions is None else positions)
        if self.by_column is None:
            return points
        return np.vstack([points, np.minimum(self.by_column[columns], ENDLESS)])

    def site_points(self, positions: Floats, scales: Floats) -> Floats:
        """As if the nearest columns lay there. With lengths by platform, `scales` come last."""
        points = self.metric.points(positions)
        if self.by_column is not None:
            points = self.column_points(anchors(self.vertical.layout.grid, positions), positions)
        return np.vstack([points, scales]) if self.by_platform else points

    def horizontal_weights(self, points: Floats, sites: Floats) -> Floats:
        """Of `site_points`, at `column_points` or at other sites. They broadcast."""
        distance, usual = self.metric.distance(points, sites), min(self.horizontal, ENDLESS)
        length = usual if self.by_column is None else points[self._length_row]
        if self.by_platform:
            own = sites[-1] > 0
            distance, length = distance * np.where(own, sites[-1], 1), np.where(own, usual, length)
        return self.taper(distance, length)

    def within_reach(self, sites: Floats, columns: Floats) -> Bools:
        """Which sites may reach any of the columns. Both are a metric's points."""
        if not columns.size:
            return np.zeros(sites.shape[1], bool)
        tree = cKDTree(columns[:3].T)
        return np.isfinite(tree.query(sites[:3].T, distance_upper_bound=chord(self.angle))[0])

    def tiles(self, sites: Floats, columns: Floats, order: Ints, lanes: int) -> Iterator[Tile]:
        """Cover some `column_points`, taken in the given order."""
        if not sites.size or not columns.size:
            return
        groups = np.pad(order, (0, -len(order) % lanes), mode="edge").reshape(-1, lanes)
        in_use = (np.arange(groups.size) < len(order)).reshape(groups.shape)
        points = columns[:, groups]
        blocks = np.pad(order, (0, -len(order) % (BLOCK * lanes)), mode="edge")
        blocks = blocks.reshape(-1, BLOCK * lanes)
        around, angles = columns[:3, blocks], self.angles(columns)[blocks].max(axis=1)
        centres = _centres(around)
        extent = np.arccos(np.clip((around * centres[..., None]).sum(axis=0), -1, 1))
        radii = chord(angles + extent.max(axis=1) + 1e-7)

        tree = cKDTree(sites[:3].T, balanced_tree=False)
        counts = tree.query_ball_point(centres.T, radii, return_length=True)
        cuts = np.flatnonzero(np.diff(np.cumsum(BLOCK * counts) // TILE_CANDIDATES)) + 1
        for part in np.split(np.arange(len(counts)), cuts):
            lists = tree.query_ball_point(centres.T[part], radii[part], return_sorted=True)
            found = np.fromiter(chain.from_iterable(lists), np.intp, counts[part].sum())
            some = slice(BLOCK * part[0], BLOCK * (part[-1] + 1))
            own, starts = np.ascontiguousarray(points[:, some]), starts_of(counts[part])
            first, stop = (ends.repeat(BLOCK)[: own.shape[1]] for ends in (starts, starts[1:]))
            reach = float(chord(angles[part].max()))
            group, site = near_groups(own, sites[:3].take(found, axis=1), first, stop, found, reach)
            weights = np.empty((len(site), lanes))
            for start in range(0, len(site), AT_ONCE):
                pairs = slice(start, start + AT_ONCE)
                weights[pairs] = self.horizontal_weights(
                    own.take(group[pairs], axis=1), sites.take(site[pairs], axis=1)[..., None]
                )
            if self.by_column is not None:  # the search went by the longest length
                reached = weights.any(axis=1)
                group, site, weights = group[reached], site[reached], weights[reached]
            group_start = np.searchsorted(group, np.arange(own.shape[1] + 1))
            weights[group_start[-2] :] *= in_use[some][-1]
            yield Tile(groups[some], group_start, site, weights)

    def _angle(self, length: float) -> float:
        return self.metric.angle(self.taper.reach * max([length, *self.by_platform.values()]))

    @cached_property
    def _length_row(self) -> int:
        return len(self.metric.points(self.vertical.layout.grid.positions[:1]))


def lengths_at(latitudes: Floats, lengths: Mapping[str, float]) -> Floats:
    """Linear between the given latitudes. If none is southern, the south mirrors the north."""
    given, length = np.array(sorted((float(key), value) for key, value in lengths.items())).T
    return np.interp(latitudes if given[0] < 0 else np.abs(latitudes), given, length)


def _centres(vectors: Floats) -> Floats:
    """A unit vector amid each group of (coordinate, group, lane)."""
    total = vectors.sum(axis=2) + 1e-3 * vectors[:, :, 0]  # a whole ring has no mean direction
    return total / np.linalg.norm(total, axis=0)
