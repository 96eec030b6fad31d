"""Grids that cover a part of the Earth. Columns are numbered row by row."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpcda.arrays import Array, Bools, Floats, Ints
from hpcda.geometry.grids import OnEarth, in_strips
from hpcda.geometry.metrics import east_and_north, unit_vectors

EDGE = 1e-3  # cells; a position this far outside is on the edge, which a file may have rounded
NEWTON_STEPS = 5


class LimitedGrid(OnEarth, ABC):
    """The domain ends at the outermost points."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]: ...

    @abstractmethod
    def locate(self, positions: Floats) -> Floats:
        """Of (row or place in the row, position), with fractions. Outside, they are off range."""

    @cached_property
    def positions(self) -> Floats:
        lat = self.lat.reshape(len(self.lat), -1)
        return np.stack(np.broadcast_arrays(lat, self.lon % 360), axis=-1).reshape(-1, 2)

    @cached_property
    def vectors(self) -> Floats:
        """Of (coordinate, row, place in the row)."""
        return unit_vectors(self.positions).reshape(3, *self.shape)

    @cached_property
    def area(self) -> Floats:
        sides = np.gradient(self.vectors, axis=(1, 2))
        weight = np.linalg.norm(np.cross(sides[0], sides[1], axis=0), axis=0).ravel()
        return weight / weight.sum()

    @cached_property
    def widest_step(self) -> float:
        """Between neighbouring points, in radians."""
        chords = (np.linalg.norm(np.diff(self.vectors, axis=i), axis=0).max() for i in (1, 2))
        return float(2 * np.arcsin(max(chords) / 2))

    @property
    def cell_radius(self) -> float:
        return 1.01 * self.widest_step  # rows need not cross at right angles

    def contains(self, positions: Floats) -> Bools:
        place = self.locate(positions)
        return np.logical_and(*((place >= -EDGE) & (place <= self._last + EDGE)))

    def stencil(self, positions: Floats) -> tuple[Ints, Floats]:
        """Bilinear. A position outside is taken to some point of the edge."""
        return self._stencil(np.clip(self.locate(positions), 0, self._last))

    def compact_order(self, columns: Ints) -> Ints:
        return in_strips(columns, self.shape[1])

    @property
    def _last(self) -> Ints:
        return np.array([[self.shape[0] - 1], [self.shape[1] - 1 + self.periodic]])

    def _stencil(self, place: Floats) -> tuple[Ints, Floats]:
        row, left = cell = np.clip(np.floor(place), 0, self._last - 1).astype(np.intp)
        (y, x), width = place - cell, self.shape[1]
        columns = [(row + up) * width + (left + on) % width for up in (0, 1) for on in (0, 1)]
        weights = [(1 - y) * (1 - x), (1 - y) * x, y * (1 - x), y * x]
        return np.stack(columns, axis=1), np.stack(weights, axis=1)


@dataclass(frozen=True, eq=False)
class RegionalGrid(LimitedGrid):
    """Both axes ascend, in degrees. Longitudes may be negative, or pass 360."""

    lat: Floats
    lon: Floats
    periodic: bool = False

    @property
    def axes(self) -> dict[str, Array]:
        return {"lat": self.lat, "lon": self.lon}

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lat), len(self.lon)

    def locate(self, positions: Floats) -> Floats:
        meridians = np.append(self.lon, self.lon[0] + 360) if self.periodic else self.lon
        seam = (meridians[0] + meridians[-1]) / 2 - 180
        lon = positions[:, 1] - 360 * np.floor((positions[:, 1] - seam) / 360)
        return np.array([_along(self.lat, positions[:, 0]), _along(meridians, lon)])


@dataclass(frozen=True, eq=False)
class ProjectedGrid(LimitedGrid):
    """Any smooth map, known by the latitude and longitude of each (row, place in the row)."""

    lat: Floats
    lon: Floats

    @property
    def axes(self) -> dict[str, Array]:
        """Along the two lines through the centre. Off them, only `positions` is right."""
        rows, width = self.shape
        lon = np.unwrap(self.lon[rows // 2], period=360)
        return {"lat": self.lat[:, width // 2], "lon": lon}

    @property
    def shape(self) -> tuple[int, int]:
        return self.lat.shape[0], self.lat.shape[1]

    def locate(self, positions: Floats) -> Floats:
        """By Newton's method from the nearest point, in the plane that touches each position."""
        points = self.vectors.reshape(3, -1)
        distance, nearest = self._tree.query(
            unit_vectors(positions).T, distance_upper_bound=self.widest_step
        )
        near = np.isfinite(distance)
        place = np.array(np.divmod(nearest[near], self.shape[1]), float)
        plane = east_and_north(positions[near])

        def miss(place: Floats) -> Floats:
            columns, weights = self._stencil(place)
            return (plane * (points[:, columns] * weights).sum(axis=-1)).sum(axis=1)

        for _ in range(NEWTON_STEPS):
            here = miss(place)
            (a, c), (b, d) = ((miss(place + h[:, None]) - here) / EDGE for h in EDGE * np.eye(2))
            place -= [d * here[0] - b * here[1], a * here[1] - c * here[0]] / (a * d - b * c)
        found = np.full((2, len(positions)), -1.0)
        found[:, near] = place
        return found

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import cKDTree

        return cKDTree(self.vectors.reshape(3, -1).T)

    def rotation(self) -> Floats:
        """The cosine and sine of the angle from east to each column's row, anticlockwise."""
        along = np.gradient(self.vectors, axis=2, edge_order=2).reshape(3, -1)
        parts = (east_and_north(self.positions) * along).sum(axis=1)
        return parts / np.hypot(*parts)


def _along(axis: Floats, values: Floats) -> Floats:
    below = np.clip(np.searchsorted(axis, values, side="right") - 1, 0, len(axis) - 2)
    return below + (values - axis[below]) / (axis[below + 1] - axis[below])
