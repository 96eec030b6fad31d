"""From a file's grid to the model's."""

import numpy as np
from scipy.sparse import csr_array

from hpcda.arrays import Array, Floats
from hpcda.geometry.grids import GlobalGrid

MUCH_FINER = 2  # a ratio of spacings from which interpolation would skip some of the points


def regrid(values: Array, source: GlobalGrid, target: GlobalGrid, wind: bool = False) -> Floats:
    """From (level, lat, lon) to (level, column): bilinear, or the mean over a much larger cell."""
    lat, by_rows = _averaging(source.lat, target.lat)
    lon, by_meridians = _averaging(source.lon, target.lon)
    means = np.array([(by_meridians @ (by_rows @ layer).T).T.ravel() for layer in values])
    between = GlobalGrid(lat, lon)
    corners, weights = between.stencil(target.positions)
    if wind:  # east and north are reversed beyond the pole
        turn = np.radians(between.positions[corners, 1] - target.positions[:, 1:])
        weights = weights * np.sign(np.cos(turn))
    return (means[:, corners] * weights).sum(axis=-1)


def _averaging(source: Floats, target: Floats) -> tuple[Floats, csr_array]:
    """An axis, and the weights that lead to it: the source's own, unless that is much finer."""
    fine, coarse = np.median(np.diff(source)), np.median(np.diff(target))
    if coarse < MUCH_FINER * fine:
        return source, csr_array(np.eye(len(source)))
    distance = np.abs((source - target[:, None] + 180) % 360 - 180)
    overlap = np.clip((coarse + fine) / 2 - distance, 0, fine)
    return target, csr_array(overlap / overlap.sum(axis=1, keepdims=True))
