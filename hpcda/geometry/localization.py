"""Which sites reach which columns, and with what weight."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from hpcda._compiled.tapers import Taper, near_groups
from hpcda.arrays import Bools, Floats, Ints, Texts, starts_of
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


@dataclass(frozen=True, eq=False)
class Localization:
    """A weight is a horizontal taper times a vertical one. A length may be infinite."""

    metric: Metric
    taper: Taper
    horizontal: float  # in the metric's unit
    vertical: VerticalLocalization
    by_platform: Mapping[str, float] = field(default_factory=dict)  # in place of `horizontal`

    @property
    def angle(self) -> float:
        """Points whose unit vectors are further apart than this have no weight."""
        return self.metric.angle(
            self.taper.reach * max([self.horizontal, *self.by_platform.values()])
        )

    def scales(self, platforms: Texts) -> Floats:
        """How much further than they are the sites of each platform count."""
        lengths = np.full(len(platforms), self.horizontal, float)
        for platform, length in self.by_platform.items():
            lengths[platforms == platform] = length
        return np.minimum(self.horizontal, ENDLESS) / np.minimum(lengths, ENDLESS)

    def site_points(self, positions: Floats, scales: Floats) -> Floats:
        """The metric's points. With lengths by platform, a last row has the `scales`."""
        points = self.metric.points(positions)
        return np.vstack([points, scales]) if self.by_platform else points

    def horizontal_weights(self, points: Floats, sites: Floats) -> Floats:
        distance = self.metric.distance(points, sites)
        if self.by_platform:
            distance = distance * sites[-1]
        return self.taper(distance, min(self.horizontal, ENDLESS))

    def within_reach(self, sites: Floats, columns: Floats) -> Bools:
        """Which sites may reach any of the columns. Both are a metric's points."""
        if not columns.size:
            return np.zeros(sites.shape[1], bool)
        tree = cKDTree(columns[:3].T)
        return np.isfinite(tree.query(sites[:3].T, distance_upper_bound=chord(self.angle))[0])

    def tiles(self, sites: Floats, columns: Floats, order: Ints, lanes: int) -> Iterator[Tile]:
        """Cover the columns, taken in the given order."""
        if not sites.size or not columns.size:
            return
        groups = np.pad(order, (0, -len(order) % lanes), mode="edge").reshape(-1, lanes)
        in_use = (np.arange(groups.size) < len(order)).reshape(groups.shape)
        points = columns[:, groups]
        blocks = np.pad(order, (0, -len(order) % (BLOCK * lanes)), mode="edge")
        around = columns[:3, blocks.reshape(-1, BLOCK * lanes)]
        centres = _centres(around)
        extent = np.arccos(np.clip((around * centres[..., None]).sum(axis=0), -1, 1))
        radii = chord(self.angle + extent.max(axis=1) + 1e-7)

        tree = cKDTree(sites[:3].T, balanced_tree=False)
        counts = tree.query_ball_point(centres.T, radii, return_length=True)
        cuts = np.flatnonzero(np.diff(np.cumsum(BLOCK * counts) // TILE_CANDIDATES)) + 1
        for part in np.split(np.arange(len(counts)), cuts):
            lists = tree.query_ball_point(centres.T[part], radii[part], return_sorted=True)
            found = np.fromiter(chain.from_iterable(lists), np.intp, counts[part].sum())
            some = slice(BLOCK * part[0], BLOCK * (part[-1] + 1))
            own, starts = np.ascontiguousarray(points[:, some]), starts_of(counts[part])
            first, stop = (ends.repeat(BLOCK)[: own.shape[1]] for ends in (starts, starts[1:]))
            group, site = near_groups(
                own, sites[:3].take(found, axis=1), first, stop, found, float(chord(self.angle))
            )
            weights = np.empty((len(site), lanes))
            for start in range(0, len(site), AT_ONCE):
                pairs = slice(start, start + AT_ONCE)
                weights[pairs] = self.horizontal_weights(
                    own.take(group[pairs], axis=1), sites.take(site[pairs], axis=1)[..., None]
                )
            group_start = np.searchsorted(group, np.arange(own.shape[1] + 1))
            weights[group_start[-2] :] *= in_use[some][-1]
            yield Tile(groups[some], group_start, site, weights)


def _centres(vectors: Floats) -> Floats:
    """A unit vector amid each group of (coordinate, group, lane)."""
    total = vectors.sum(axis=2) + 1e-3 * vectors[:, :, 0]  # a whole ring has no mean direction
    return total / np.linalg.norm(total, axis=0)
