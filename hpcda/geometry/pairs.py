"""A fixed sample of pairs of columns, with about equally many in each octave of distance."""

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from hpcda.arrays import Floats, Ints
from hpcda.geometry.localization import Localization

GROUPS = 4  # of distances, to a factor of two
# The fractional parts of their multiples fill a cube evenly, and need no random numbers.
IRRATIONALS = np.sqrt([[2], [3], [5]])


class Pairs(NamedTuple):
    columns: Ints  # of (2, pair), in the whole grid
    group: Ints  # of each pair, by its distance
    distances: Floats  # the mean of each group, ascending, in the localisation's unit


def sample_pairs(localization: Localization, count: int) -> Pairs:
    """At most `count`. Each leads from one column a part of the way towards another."""
    layout, metric = localization.vertical.layout, localization.metric
    points = metric.points(layout.grid.positions)
    *ends, share = np.arange(1, count + 1) * IRRATIONALS % 1
    area = np.cumsum(layout.area.mean(axis=0))
    first, towards = area.searchsorted(area[-1] * np.array(ends))
    part = (2 * len(area)) ** (-share / len(layout.grid.coordinates))  # down to a grid step
    between = (1 - part) * points[:3, first] + part * points[:3, towards]
    between /= np.maximum(np.linalg.norm(between, axis=0), 1e-9)
    second = cKDTree(points[:3].T).query(between.T)[1]

    columns = np.unique(np.sort([first, second], axis=0), axis=1)
    apart = metric.distance(points[:, columns[0]], points[:, columns[1]])
    kept = np.isfinite(apart) & (apart > 1e-9)
    group = np.unique(np.rint(GROUPS * np.log2(apart[kept])), return_inverse=True)[1]
    return Pairs(columns[:, kept], group, np.bincount(group, apart[kept]) / np.bincount(group))
