"""A file's latitudes and longitudes, in whatever order and direction, as a grid."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Array, Floats, Ints
from hpcda.errors import InputError
from hpcda.geometry.grids import GlobalGrid
from hpcda.geometry.mesh import Mesh
from hpcda.geometry.metrics import unit_vectors
from hpcda.geometry.regional import ProjectedGrid, RegionalGrid

MOST_COPIES = 8  # of one point, in halos and folds; more are a filler where a tile was left out


class Horizontal(NamedTuple):
    grid: GlobalGrid | RegionalGrid | ProjectedGrid | Mesh
    columns: Ints  # the grid's column for each of the file's points, or -1 for one with no place
    points: Ints  # the first of the file's points for each column

    def on_grid(self, values: Array, order: Ints | None = None) -> Array:
        """From the file's points, perhaps in layers, to (layer, *grid.shape).

        Of a point that the file has several times, a copy that is not missing is taken.
        """
        values, columns = values.reshape(-1, self.columns.size), self.columns.ravel()
        order = np.arange(len(values)) if order is None else order
        result = values[np.ix_(order, self.points)]
        copies = np.flatnonzero((self.points[columns] != np.arange(columns.size)) & (columns >= 0))
        spare = values[np.ix_(order, copies)]
        layer, copy = np.nonzero(np.isnan(result[:, columns[copies]]) & ~np.isnan(spare))
        result[layer, columns[copies[copy]]] = spare[layer, copy]
        return result.reshape(-1, *self.grid.shape)

    def in_file(self, values: Floats) -> Floats:
        """From (layer, column) to layers of the file's points. One with no place gets NaN."""
        values = values[:, self.columns]
        values[:, self.columns < 0] = np.nan
        return values

    @property
    def period(self) -> int:
        """After how many points a row of the file has gone round the Earth; 0 if it does not."""
        if self.columns.ndim != 2:
            return 0
        whole = self.columns[self.columns.min(axis=1) >= 0]
        row = whole[len(whole) // 2] if len(whole) else self.columns[0]
        if row[0] in row[1:]:
            return int(np.argmax(row[1:] == row[0])) + 1
        ends = unit_vectors(self.grid.positions[row[[1, 0, -1]]])
        step, seam = np.linalg.norm(np.diff(ends), axis=0)
        return len(row) * bool(len(row) > 2 and seam < 1.5 * step)


def horizontal(lat: Floats, lon: Floats, place: str, points: bool = False) -> Horizontal:
    """From two axes in degrees, or from the latitude and longitude of each of the `points`."""
    lat, lon = np.asarray(lat, float), np.asarray(lon, float)
    try:
        return _shared(lat.tobytes(), lon.tobytes(), lat.shape if points else None)
    except InputError as error:
        raise InputError(f"{place} {error}") from None


@lru_cache(4)
def _shared(latitudes: bytes, longitudes: bytes, shape: tuple[int, ...] | None) -> Horizontal:
    """All variables and all members have one grid, whose search trees are then made once."""
    lat, lon = np.frombuffer(latitudes), np.frombuffer(longitudes)
    return _of_points(lat.reshape(shape), lon.reshape(shape)) if shape else _of_axes(lat, lon)


def _with(grid: GlobalGrid | RegionalGrid | ProjectedGrid | Mesh, columns: Ints) -> Horizontal:
    numbers, points = np.unique(columns, return_index=True)
    return Horizontal(grid, columns, points[numbers >= 0])


def _of_axes(latitudes: Floats, longitudes: Floats) -> Horizontal:
    lat, rows = np.unique(latitudes, return_inverse=True)
    lon = longitudes % 360
    _, first, meridians = np.unique(np.round(lon, 4) % 360, True, True)
    lon = np.where(lon[first] > 360 - 1e-4, 0, lon[first])
    if min(len(lat), len(lon)) < 2 or not (np.abs(lat).max() < 90.001 and np.isfinite(lon).all()):
        raise InputError("should each have at least two values, in degrees")
    gaps, starts = np.diff(lon, append=lon[0] + 360), len(lon) * rows[:, None]
    periodic = bool(gaps.max() < 1.5 * np.sort(gaps)[-2])
    if periodic and max(90 + lat[0], 90 - lat[-1]) < 1.05 * np.diff(lat).max():
        return _with(GlobalGrid(np.clip(lat, -90, 90), lon), starts + meridians)
    west = 0 if periodic else (int(gaps.argmax()) + 1) % len(lon)
    lon = np.concatenate([lon[west:] - 360 * (west > 0), lon[:west]])
    return _with(RegionalGrid(lat, lon, periodic), starts + (meridians - west) % len(lon))


def _of_points(lat: Floats, lon: Floats) -> Horizontal:
    """A plain grid if it is one, a map if it is a simple sheet, and else a mesh."""
    if lat.ndim == 2 and max(np.ptp(lat, axis=1).max(), np.ptp(lon, axis=0).max()) < 1e-5:
        return _of_axes(lat[:, 0], lon[0])
    placed = (np.abs(lat) < 90.001) & (np.abs(lon) <= 720)
    if not np.array_equal(placed, np.isfinite(lat + lon)) or placed.sum() < 3:
        raise InputError("should place at least three points, in degrees")
    key = np.round(lat[placed], 5) + 1j * (np.round(lon[placed] % 360, 5) % 360)
    _, first, point, count = np.unique(key, True, True, True)
    kept = np.sort(first[(count <= MOST_COPIES) | (np.abs(key[first].real) >= 90)])
    number, columns = np.full(len(key), -1), np.full(lat.shape, -1)
    number[kept] = np.arange(len(kept))
    columns[placed] = number[first[point]]
    if len(kept) < 3:
        raise InputError("should place at least three points, in degrees")
    mesh = _with(Mesh(lat[placed][kept], lon[placed][kept]), columns)
    sheet = lat.ndim == 2 and min(lat.shape) > 2 and len(kept) == lat.size and not mesh.period
    return mesh._replace(grid=ProjectedGrid(lat, lon)) if sheet else mesh


def fill_from_neighbors(values: Array, grid: GlobalGrid) -> None:
    """Fill the gaps of (layer, column) from the nearest column that has none, if there is one."""
    from scipy.spatial import cKDTree

    gaps = np.isnan(values)
    full = ~gaps.any(axis=0)
    if full.any() and not full.all():
        points = unit_vectors(grid.positions).T
        nearest = np.flatnonzero(full)[cKDTree(points[full]).query(points[~full])[1]]
        values[:, ~full] = np.where(gaps[:, ~full], values[:, nearest], values[:, ~full])
