"""Distances in grid points, as the SPEEDY papers measure them."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.metrics import EARTH_RADIUS, unit_vectors

if TYPE_CHECKING:
    from hpcda.geometry.grids import GlobalGrid
    from hpcda.geometry.regional import LimitedGrid


@dataclass(frozen=True)
class GridSteps:
    """Rows and meridians apart, with no map factor. A path may go over a pole.

    Outside a square patch of the given half-width the distance is infinite.
    """

    grid: "GlobalGrid"
    patch: float = math.inf

    def points(self, positions: Floats) -> Floats:
        rows, meridians = self.grid.shape
        lat, index = [-90, *self.grid.lat, 90], [-0.5, *range(rows), rows - 0.5]
        row = np.interp(positions[:, 0], lat, index)
        meridian = (positions[:, 1] - self.grid.lon[0]) % 360 * meridians / 360
        # A station on a grid point is exactly there, even if its file rounded the latitude.
        return np.concatenate([unit_vectors(positions), np.round([row, meridian], 3)])

    def distance(self, a: Floats, b: Floats) -> Floats:
        rows, meridians = self.grid.shape
        east = np.abs(a[4] - b[4])
        east = np.minimum(east, meridians - east)
        south, north = (0 if abs(end) == 90 else np.inf for end in self.grid.ends)
        over_pole = np.minimum(south + a[3] + b[3] + 1, north + 2 * rows - 1 - a[3] - b[3])
        paths = (east, np.abs(a[3] - b[3])), (meridians / 2 - east, over_pole)
        direct, polar = (
            np.where(np.maximum(x, y) <= self.patch, np.sqrt(x * x + y * y), np.inf)
            for x, y in paths
        )
        return np.minimum(direct, polar)

    def angle(self, distance: float) -> float:
        polar_gap = 2 * (90 - np.abs(self.grid.lat[[0, -1]]).min())
        spacing = max(np.diff(self.grid.lat).max(), 360 / len(self.grid.lon), polar_gap)
        return math.radians(spacing) * (min(distance, math.sqrt(2) * self.patch) + 0.01)


@dataclass(frozen=True)
class RegionalSteps:
    """The same on a grid with edges."""

    grid: "LimitedGrid"
    patch: float = math.inf

    def points(self, positions: Floats) -> Floats:
        vectors = self.grid.metric.points(positions)[:3]
        return np.concatenate([vectors, np.round(self.grid.locate(positions), 3)])

    def distance(self, a: Floats, b: Floats) -> Floats:
        x, y = np.abs(a[4] - b[4]), np.abs(a[3] - b[3])
        if self.grid.periodic:
            x = np.minimum(x, self.grid.shape[1] - x)
        return np.where(np.maximum(x, y) <= self.patch, np.sqrt(x * x + y * y), np.inf)

    def angle(self, distance: float) -> float:
        steps = min(distance, math.sqrt(2) * self.patch) + 0.01
        step = math.sqrt(2) * self.grid.widest_step  # rows need not cross at right angles
        return self.grid.metric.angle(EARTH_RADIUS * step * steps)
