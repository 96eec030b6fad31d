"""A file's axes of latitude and longitude, in whatever order and direction, as a grid."""

from typing import NamedTuple

import numpy as np

from hpcda.arrays import Array, Floats, Ints
from hpcda.errors import InputError
from hpcda.geometry.grids import GlobalGrid
from hpcda.geometry.metrics import unit_vectors
from hpcda.geometry.regional import RegionalGrid


class Horizontal(NamedTuple):
    grid: GlobalGrid | RegionalGrid
    rows: Ints  # the grid's row for each of the file's
    meridians: Ints  # the grid's meridian for each of the file's, which may have both 0° and 360°

    def on_grid(self, values: Array, order: Ints | None = None) -> Array:
        """From the file's (lat, lon) or (layer, lat, lon) to the grid's (layer, lat, lon)."""
        values = values.reshape(-1, *values.shape[-2:])
        places = (np.unique(i, return_index=True)[1] for i in (self.rows, self.meridians))
        return values[np.ix_(np.arange(len(values)) if order is None else order, *places)]


def horizontal(latitudes: Floats, longitudes: Floats, place: str) -> Horizontal:
    lat, rows = np.unique(latitudes, return_inverse=True)
    lon = longitudes % 360
    _, first, meridians = np.unique(np.round(lon, 4) % 360, True, True)
    lon = np.where(lon[first] > 360 - 1e-4, 0, lon[first])
    if min(len(lat), len(lon)) < 2 or not (np.abs(lat).max() < 90.001 and np.isfinite(lon).all()):
        raise InputError(f"{place} should each have at least two values, in degrees")
    gaps = np.diff(lon, append=lon[0] + 360)
    periodic = bool(gaps.max() < 1.5 * np.sort(gaps)[-2])
    if periodic and max(90 + lat[0], 90 - lat[-1]) < 1.05 * np.diff(lat).max():
        return Horizontal(GlobalGrid(np.clip(lat, -90, 90), lon), rows, meridians)
    west = 0 if periodic else (int(gaps.argmax()) + 1) % len(lon)
    lon = np.concatenate([lon[west:] - 360 * (west > 0), lon[:west]])
    return Horizontal(RegionalGrid(lat, lon, periodic), rows, (meridians - west) % len(lon))


def fill_from_neighbors(values: Array, grid: GlobalGrid) -> None:
    """Fill the gaps of (layer, column) from the nearest column that has none, if there is one."""
    from scipy.spatial import cKDTree

    gaps = np.isnan(values)
    full = ~gaps.any(axis=0)
    if full.any() and not full.all():
        points = unit_vectors(grid.positions).T
        nearest = np.flatnonzero(full)[cKDTree(points[full]).query(points[~full])[1]]
        values[:, ~full] = np.where(gaps[:, ~full], values[:, nearest], values[:, ~full])
