"""Grids that cover a part of the Earth. Columns are numbered row by row."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from hpcda.arrays import Array, Bools, Floats, Ints
from hpcda.geometry.grid_steps import RegionalSteps
from hpcda.geometry.grids import OnEarth, bilinear, in_strips
from hpcda.geometry.metrics import (
    EARTH_RADIUS,
    AlongChannel,
    GreatCircle,
    Metric,
    east_and_north,
    unit_vectors,
)

EDGE = 1e-3  # cells; a position this far outside is on the edge, which a file may have rounded
NEWTON_STEPS = 5


class LimitedGrid(OnEarth, ABC):
    """The domain ends at the outermost points."""

    @property
    @abstractmethod
    def shape(self) -> tuple[int, int]: ...

    @property
    @abstractmethod
    def axes(self) -> dict[str, Array]: ...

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
        """A whole step, since rows need not cross at right angles."""
        return self.metric.angle(1.01 * EARTH_RADIUS * self.widest_step)

    def contains(self, positions: Floats, margin: int = 0) -> Bools:
        """At least so many cells from the edge."""
        place, least = self.locate(positions), margin - EDGE
        return np.logical_and(*((place >= least) & (place <= self._last - least)))

    def stencil(self, positions: Floats) -> tuple[Ints, Floats]:
        """Bilinear. A position outside is taken to some point of the edge."""
        return self._stencil(np.clip(self.locate(positions), 0, self._last))

    def compact_order(self, columns: Ints) -> Ints:
        return in_strips(columns, self.shape[1])

    def in_steps(self, patch: float = np.inf) -> Metric:
        return RegionalSteps(self, patch)

    def thinned(self, step: int) -> Ints:
        return np.arange(len(self.positions)).reshape(self.shape)[::step, ::step].ravel()

    @property
    def _last(self) -> Ints:
        return np.array([[self.shape[0] - 1], [self.shape[1] - 1 + self.periodic]])

    def _stencil(self, place: Floats) -> tuple[Ints, Floats]:
        row, left = cell = np.clip(np.floor(place), 0, self._last - 1).astype(np.intp)
        y, x = place - cell
        return bilinear((row, row + 1), (left, left + 1), y, x, self.shape[1])


@dataclass(frozen=True, eq=False)
class RegionalGrid(LimitedGrid):
    """Rows of latitude and meridians over a part of the Earth.

    Parameters
    ----------
    lat, lon
        In degrees, ascending. Longitudes may be negative, or pass 360.
    periodic
        Whether the east edge joins the west edge. The meridians may go round the Earth, or else
        span a channel that repeats one step after the last of them.

    Examples
    --------
    >>> RegionalGrid([40, 50], [0, 5, 10], periodic=True).period
    15.0
    """

    lat: Floats
    lon: Floats
    periodic: bool = False

    rectilinear = True

    @cached_property
    def period(self) -> float:
        """The degrees after which longitudes repeat."""
        span, steps = float(np.ptp(self.lon)), np.diff(self.lon)
        closed = 360 - span <= 1.5 * steps.max()
        return 360 if closed or not self.periodic else span + float(steps[0] + steps[-1]) / 2

    @property
    def metric(self) -> Metric:
        if self.period == 360:
            return GreatCircle()
        return AlongChannel(self.lat[0], self.lat[-1], self.lon[0], self.period)

    @property
    def axes(self) -> dict[str, Array]:
        return {"lat": self.lat, "lon": self.lon}

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.lat), len(self.lon)

    def locate(self, positions: Floats) -> Floats:
        meridians = np.append(self.lon, self.lon[0] + self.period) if self.periodic else self.lon
        seam = (meridians[0] + meridians[-1]) / 2 - 180
        lon = positions[:, 1] - 360 * np.floor((positions[:, 1] - seam) / 360)
        if self.period < 360:  # the cell across the seam lies on both sides
            lon = lon + self.period * ((lon < self.lon[0]) & (lon >= self.lon[-1] - self.period))
        return np.array([_along(self.lat, positions[:, 0]), _along(meridians, lon)])


@dataclass(frozen=True, eq=False)
class ProjectedGrid(LimitedGrid):
    """Any smooth map of a part of the Earth, such as a Lambert or a rotated-pole grid.

    It may hold a pole or the date line.

    Parameters
    ----------
    lat, lon
        In degrees, each of (row, place in the row).

    Examples
    --------
    >>> ProjectedGrid([[50, 51], [52, 53]], [[179, -179], [178, 180]]).shape
    (2, 2)
    """

    lat: Floats
    lon: Floats

    @property
    def axes(self) -> dict[str, Array]:
        return {
            n: np.arange(size, dtype=np.int32) for n, size in zip("yx", self.shape, strict=True)
        }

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
