"""How much work the observations make for each group of columns, so that bands can be balanced."""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

from hpcda.arrays import Floats, Ints
from hpcda.geometry.localization import Localization
from hpcda.geometry.metrics import chord
from hpcda.observations.table import Observations


class Workload(NamedTuple):
    """What reaches any column of a group. A vector's lanes all work for the sites of each."""

    sites: Floats  # by group
    lone: Floats  # sites with one observation that reaches a height, by (height, group)
    stations: Floats  # sites with several
    observations: Floats


def workload(localization: Localization, observations: Observations, groups: Ints) -> Workload:
    """A rough count, for columns of (group, lane)."""
    vertical, layout = localization.vertical, localization.vertical.layout
    if not len(observations) or not len(groups):
        return Workload(np.zeros(len(groups)), *np.zeros((3, len(vertical.groups), len(groups))))
    starts = observations.site_starts()[:-1]
    sigma = np.where(np.isnan(observations.sigma), observations.pressure / 1000, observations.sigma)
    _, acting = vertical.place(np.log(np.where(sigma > 0, sigma, 1)), observations.variable == "ps")
    at_site = np.add.reduceat(vertical.weights(acting) > 0, starts, axis=1, dtype=float)

    # Sites are counted in small cells, and a group is probed at a few of its columns.
    vectors = localization.metric.points(observations.position[starts])[:3].T
    cell_size = max(math.sqrt(4 * math.pi / layout.columns), min(localization.angle, 2) / 6)
    keys = np.rint(vectors / cell_size).astype(int) @ [1, 1 << 20, 1 << 40]
    _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
    probes = layout.grid.positions[groups[:, [0, groups.shape[1] // 2, -1]].ravel()]
    pairs = cKDTree(localization.metric.points(probes)[:3].T).sparse_distance_matrix(
        cKDTree(vectors[first]), chord(localization.angle), output_type="ndarray"
    )
    near = csr_array(
        (np.ones(len(pairs)), (pairs["i"] // 3, pairs["j"])), (len(groups), len(first))
    )
    near.data[:] = 1
    counted = [None, *(at_site == 1), *(at_site > 1), *at_site]
    totals = (near @ np.stack([np.bincount(cell, counts) for counts in counted], axis=1)).T
    return Workload(totals[0], *np.split(totals[1:], 3))
