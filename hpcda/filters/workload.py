"""How much work the observations make for each group of columns, so that bands can be balanced."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.spatial import cKDTree

from hpcda.arrays import Floats, Ints
from hpcda.geometry.grids import anchors
from hpcda.geometry.levels import Meters
from hpcda.geometry.localization import Localization
from hpcda.geometry.metrics import chord
from hpcda.geometry.vertical import VerticalLocalization
from hpcda.observations.table import Observations
from hpcda.parallel.world import World


class Workload(NamedTuple):
    """What reaches any column of a group. A vector's lanes all work for the sites of each."""

    sites: Floats  # by group
    lone: Floats  # sites with one observation that reaches a height, by (height, group)
    stations: Floats  # sites with several
    observations: Floats


def workload(
    world: World, localization: Localization, share: Observations, groups: Ints
) -> Workload:
    """A rough count, for some columns of (group, lane), from every rank's share of a window."""
    vertical, grid = localization.vertical, localization.vertical.layout.grid
    share = share[grid.contains(share.position)].in_canonical_order()
    starts = share.site_starts()[:-1]
    weights = vertical.weights(_rough_heights(vertical, share))
    at_site = np.add.reduceat(weights > 0, starts, axis=1, dtype=float)

    # Sites are counted in cells of a few columns, each of which fades out over its own width.
    points, reach = localization.metric.points(grid.positions)[:3], min(localization.angle, 4)
    width = max(grid.cell_radius, reach / 5)
    keys = np.rint(points.T / width).astype(int) @ [1, 1 << 20, 1 << 40]
    cells = np.unique(keys, return_inverse=True)[1]
    cell = cells[anchors(grid, share.position[starts])]
    places = localization.metric.points(share.position[starts])[:3]
    counted = [*places, np.ones(len(cell)), *(at_site == 1), *(at_site > 1), *at_site]
    totals = np.array([np.bincount(cell, counts, cells.max() + 1) for counts in counted], float)
    totals = world.reduce(totals)
    totals = totals[:, totals[3] > 0]

    centres = points[:, groups].mean(axis=2)
    extent = np.linalg.norm(points[:, groups] - centres[..., None], axis=0).mean(axis=1)
    angles = localization.angles(localization.column_points(groups[:, 0]))
    radius = chord(angles) + 0.9 * extent
    pairs = cKDTree(centres.T).sparse_distance_matrix(
        cKDTree((totals[:3] / totals[3]).T), radius.max(initial=0) + width, output_type="ndarray"
    )
    near = np.clip((radius[pairs["i"]] - pairs["v"]) / width + 0.5, 0, 1)
    matrix = coo_array((near, (pairs["i"], pairs["j"])), (len(groups), totals.shape[1]))
    sites, *by_height = (matrix.tocsr() @ totals[3:].T).T
    return Workload(sites, *np.split(np.array(by_height), 3))


def _rough_heights(vertical: VerticalLocalization, share: Observations) -> Floats:
    if isinstance(levels := vertical.layout.levels, Meters):
        height = np.nan_to_num(levels.coordinate_at(np.fmin(share.height, -share.depth)))
    else:
        sigma = np.where(np.isnan(share.sigma), share.rough_pressure / 1000, share.sigma)
        height = np.log(np.where(sigma > 0, sigma, 1))
    return vertical.place(height, height == 0)[1]
