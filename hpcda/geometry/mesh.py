"""Columns in any order, with no rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcda.arrays import Array, Bools, Floats, Ints
from hpcda.errors import InputError
from hpcda.geometry.grids import OnEarth
from hpcda.geometry.metrics import Metric, east_and_north, unit_vectors
from hpcda.geometry.triangles import Triangles

SAME_POINT = 1e-6  # radians, or 6 m: what single precision leaves of a longitude
CURVE_BITS = 20


@dataclass(frozen=True, eq=False)
class Mesh(OnEarth):
    """A list of columns in any order, such as those of MPAS, ICON or a tripolar ocean.

    Interpolation is linear on the Delaunay triangles. A gap that is much wider than the cells round
    it is a hole, and lies outside the domain. A point may occur more than once.

    Parameters
    ----------
    lat, lon
        Of each column, in degrees. Arrays of several dimensions are flattened.

    Examples
    --------
    >>> mesh = Mesh([0, 0, 1, 1], [0, 1, 0, 1])
    >>> mesh.contains(np.array([[0.5, 0.5], [2.0, 0.5]])).tolist()
    [True, False]
    """

    lat: Floats
    lon: Floats

    def __post_init__(self) -> None:
        lat, lon = np.asarray(self.lat, float), np.asarray(self.lon, float)
        if lat.shape != lon.shape or lat.size < 3:
            raise InputError(
                "a Mesh needs a latitude and a longitude for each of at least three columns, "
                f"but has arrays of the shapes {lat.shape} and {lon.shape}"
            )
        if not ((np.abs(lat) <= 90.001) & (np.abs(lon) <= 720)).all():
            raise InputError("a Mesh needs degrees, with latitudes from -90 to 90 and none missing")
        if np.abs(lat).max() < 1.571 and np.ptp(lat) > 2.4 and 6 < np.ptp(lon) < 6.284:
            raise InputError("this Mesh spans the globe in radians; convert them with np.degrees")
        object.__setattr__(self, "lat", lat.ravel().clip(-90, 90))
        object.__setattr__(self, "lon", lon.ravel())

    @property
    def axes(self) -> dict[str, Array]:
        return {"cell": np.arange(len(self.lat), dtype=np.int32)}

    @property
    def shape(self) -> tuple[int]:
        return (len(self.lat),)

    @cached_property
    def positions(self) -> Floats:
        return np.c_[self.lat, self.lon % 360]

    @cached_property
    def triangles(self) -> Ints:
        """The three columns of each, without those over holes."""
        return self._points[0][self._triangles.corners[self._triangles.solid]]

    @cached_property
    def area(self) -> Floats:
        """Columns at one point share its cell."""
        point = self._points[1]
        weight = (self._triangles.area / np.bincount(point))[point]
        return weight / weight.sum()

    @cached_property
    def widest_step(self) -> float:
        return float(2 * np.arcsin(self._triangles.sides.max() / 2))

    @property
    def cell_radius(self) -> float:
        return 1.02 * self.widest_step

    def contains(self, positions: Floats) -> Bools:
        return self._triangles.locate(unit_vectors(positions).T)[2]

    def stencil(self, positions: Floats) -> tuple[Ints, Floats]:
        """The fourth column has no weight. A position outside is taken to the nearest column."""
        corners, weights, _ = self._triangles.locate(unit_vectors(positions).T)
        return self._points[0][corners[:, [0, 1, 2, 0]]], np.pad(weights, [(0, 0), (0, 1)])

    def compact_order(self, columns: Ints) -> Ints:
        return columns[np.argsort(self._along_curve[columns], kind="stable")]

    def in_steps(self, patch: float = np.inf) -> Metric:
        raise InputError(
            'a Mesh has no rows to count grid points along, which localization.unit = "grid" and '
            'the modes of a model\'s error need. Use "km", and a treatment without modes.'
        )

    def thinned(self, step: int) -> Ints:
        return np.sort(self.compact_order(self._points[0])[:: step * step])

    @cached_property
    def _points(self) -> tuple[Ints, Ints]:
        """The first column at each distinct point, and each column's point.

        The points are sorted, so that the triangles do not depend on the columns' order.
        """
        from scipy.spatial import cKDTree

        pairs = cKDTree(unit_vectors(self.positions).T).query_pairs(
            SAME_POINT, output_type="ndarray"
        )
        first = np.arange(len(self.lat))
        np.minimum.at(first, pairs[:, 1], pairs[:, 0])
        while (first[first] != first).any():
            first = first[first]
        columns, point = np.unique(first, return_inverse=True)
        order = np.lexsort(self.positions[columns].T)
        return columns[order], np.argsort(order)[point]

    @cached_property
    def _triangles(self) -> Triangles:
        return Triangles(unit_vectors(self.positions[self._points[0]]).T)

    @cached_property
    def _along_curve(self) -> Ints:
        """A Hilbert curve fills a map that has the mesh's centre on its equator."""
        vectors = unit_vectors(self.positions)
        x, y, z = vectors.mean(axis=1)
        center = np.degrees([[np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]])
        frame = np.array([*east_and_north(center), unit_vectors(center)])
        east, north, up = (frame * vectors).sum(axis=1)
        place = np.array([np.arctan2(east, up), np.arcsin(north.clip(-1, 1))])
        place -= place.min(axis=1, keepdims=True)
        return _hilbert(*((2**CURVE_BITS - 1) * place / max(place.max(), 1e-9)).astype(np.intp))


def _hilbert(x: Ints, y: Ints) -> Ints:
    """How far along the curve each cell of a square lies. It turns in its lower quarters."""
    along = np.zeros_like(x)
    for half in 2 ** np.arange(CURVE_BITS)[::-1]:
        (right, x), (upper, y) = np.divmod(x, half), np.divmod(y, half)
        along = 4 * along + (3 * right ^ upper)
        x, y = np.where(upper, [x, y], np.where(right, [half - 1 - y, half - 1 - x], [y, x]))
    return along
