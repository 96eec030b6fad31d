"""What 3DVAR needs to know of the background's errors, estimated from samples of them."""

import numpy as np

from hpcda.arrays import Floats
from hpcda.ensemble import Ensemble
from hpcda.filters.var3d.balance import Geostrophy
from hpcda.filters.var3d.covariance import Statistics
from hpcda.geometry.grids import GlobalGrid
from hpcda.geometry.layout import Layout
from hpcda.geometry.metrics import EARTH_RADIUS
from hpcda.parallel.partition import Partition
from hpcda.parallel.transpose import Transpose
from hpcda.parallel.world import World

LARGEST_MATRIX = 2000  # variables, of a state whose whole covariance is kept
GUESSED_LENGTH = 500.0  # km
LENGTHS = 0.4, 8.0  # grid points: the least and the most


def guess(layout: Layout) -> Statistics:
    """To start the training from: errors as large as the observations', and no balance."""
    slots, grid = layout.shape[0], layout.grid
    variance = np.repeat(layout.typical_error[:, None] ** 2, layout.columns, axis=1)
    if not isinstance(grid, GlobalGrid):
        return {"covariance": np.diag(variance.ravel())}
    length = GUESSED_LENGTH / (2 * np.pi * EARTH_RADIUS / len(grid.lon))
    return {
        "variance": variance,
        "zonal_length": np.tile(
            np.clip(length / np.cos(np.radians(grid.lat)), *LENGTHS), (slots, 1)
        ),
        "meridional_length": np.full(slots, np.clip(length, *LENGTHS)),
        "balance": np.zeros((2, len(layout.sigma), len(grid.lat))),
    }


def estimate(layout: Layout, samples: Floats, world: World, share: Partition) -> Statistics:
    """From errors of (sample, slot, column) with zero mean, which the ranks share as members."""
    grid = layout.grid
    if not isinstance(grid, GlobalGrid):
        errors = np.concatenate(world.allgather(samples)).reshape(share.total, -1)
        covariance = errors.T @ errors / (share.total - 1)
        if share.total < 10 * len(covariance) and layout.shape[0] == 1:
            covariance = _alike_at_all_sites(layout, covariance)
        return {"covariance": covariance}

    def mean(terms: Floats) -> Floats:
        """Over all samples, in their order."""
        flat = terms.reshape(len(terms), 1, np.prod(terms.shape[1:]))
        part = Ensemble(Transpose.even(world, share, flat.shape[2]).to_bands(flat)).mean
        return np.concatenate(world.allgather(part), axis=-1).reshape(terms.shape[1:])

    fields = samples.reshape(-1, layout.shape[0], *grid.shape).copy()
    geostrophy = Geostrophy(layout)
    geostrophic = np.empty((len(fields), 2, len(layout.sigma), *grid.shape))
    for sample, winds in zip(fields, geostrophic, strict=True):
        winds[:] = geostrophy.winds(sample)
    balance = np.zeros(geostrophic.shape[1:-1])
    for i, slots in enumerate(geostrophy.balanced):
        wind, balanced = fields[:, slots], geostrophic[:, i]
        balance[i] = _ratio(mean((wind * balanced).sum(axis=-1)), mean((balanced**2).sum(axis=-1)))
        wind -= balance[i][..., None] * balanced

    variance = mean(fields**2)
    by_row, between = variance.sum(axis=-1), np.cos(np.radians(grid.lat[1:] + grid.lat[:-1]) / 2)
    east = mean((fields * np.roll(fields, 1, axis=-1)).sum(axis=-1))
    north = mean((fields[:, :, 1:] * fields[:, :, :-1]).sum(axis=-1))
    return {
        "variance": variance.reshape(layout.shape) * share.total / (share.total - 1),
        "zonal_length": _length(_ratio(east, by_row)),
        "meridional_length": _length(
            _ratio(north @ between, (by_row[:, 1:] + by_row[:, :-1]) @ between / 2)
        ),
        "balance": balance,
    }


def _alike_at_all_sites(layout: Layout, covariance: Floats) -> Floats:
    """Averaged over like pairs of points, for when the samples are too few to fill a matrix."""
    grid, sites = layout.grid, np.arange(len(covariance))
    lag = np.subtract.outer(sites, sites) % len(sites)
    if len(grid.shape) < len(grid.coordinates):  # a mesh's numbers say nothing of distance
        points = grid.metric.points(grid.positions)
        apart = grid.metric.distance(points[:, None], points[..., None])
        lag = np.ceil(4 * apart / (EARTH_RADIUS * grid.widest_step)).astype(np.intp)
    both = np.outer(*[layout.area[0] > 0] * 2)
    total, count = (np.bincount(lag.ravel(), values.ravel()) for values in (covariance, both))
    return both * (total / np.maximum(count, 1))[lag]


def _ratio(a: Floats, b: Floats) -> Floats:
    return a / np.where(b > 0, b, np.inf)


def _length(correlation: Floats) -> Floats:
    """Of the Gaussian that has this correlation between neighbouring points."""
    return np.clip(1 / np.sqrt(-2 * np.log(np.clip(correlation, 1e-9, 1 - 1e-9))), *LENGTHS)
