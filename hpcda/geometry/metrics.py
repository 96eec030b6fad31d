"""Horizontal distances.

A metric turns positions into points, stored as (coordinate, point). The first three coordinates
are a unit vector, so that one spatial index can find the candidates under any metric.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from hpcda.arrays import Floats

EARTH_RADIUS = 6371.0  # km


class Metric(Protocol):
    def points(self, positions: Floats) -> Floats: ...

    def distance(self, a: Floats, b: Floats) -> Floats:
        """Between points, which broadcast against each other."""

    def angle(self, distance: float) -> float:
        """The most that the unit vectors of two points so far apart can differ, in radians."""


def unit_vectors(positions: Floats) -> Floats:
    """Of (latitude, longitude) pairs in degrees."""
    lat, lon = np.radians(np.ascontiguousarray(positions.T))
    return np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def east_and_north(positions: Floats) -> Floats:
    """Unit vectors, of (direction, coordinate, position)."""
    lat, lon = np.radians(positions.T)
    east = [-np.sin(lon), np.cos(lon), np.zeros_like(lon)]
    return np.array([east, [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]])


def chord(angle: Floats | float) -> Floats:
    """A search radius for unit vectors, with a margin for rounding."""
    return 2 * np.sin(np.minimum(angle, np.pi) / 2) + 1e-9


class GreatCircle:
    """Kilometres along the Earth's surface."""

    def points(self, positions: Floats) -> Floats:
        return unit_vectors(positions)

    def distance(self, a: Floats, b: Floats) -> Floats:
        squares = np.square(a[0] - b[0]) + np.square(a[1] - b[1]) + np.square(a[2] - b[2])
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(np.sqrt(squares) / 2, 1))

    def angle(self, distance: float) -> float:
        return distance / EARTH_RADIUS


@dataclass(frozen=True)
class AlongChannel(GreatCircle):
    """The same where longitudes repeat after a period, the short way round.

    Its unit vectors are those of a globe round which the channel has been stretched.
    """

    south: float  # degrees
    north: float
    west: float
    period: float

    def points(self, positions: Floats) -> Floats:
        lat, lon = positions[:, 0].clip(self.south, self.north), positions[:, 1]
        lon = (lon - self.west + 180 - self.period / 2) % 360
        middle, (northward, eastward) = (self.south + self.north) / 2, self._stretch
        stretched = unit_vectors(np.c_[northward * (lat - middle), eastward * lon])
        return np.vstack([stretched, np.radians([lat, lon])])

    def distance(self, a: Floats, b: Floats) -> Floats:
        period = np.radians(self.period)
        east = np.abs(a[4] - b[4]) % period
        across = (
            np.cos(a[3]) * np.cos(b[3]) * np.square(np.sin(np.minimum(east, period - east) / 2))
        )
        haversine = np.square(np.sin(np.abs(a[3] - b[3]) / 2)) + across
        return 2 * EARTH_RADIUS * np.arcsin(np.minimum(np.sqrt(haversine), 1))

    def angle(self, distance: float) -> float:
        northward, eastward = self._stretch
        most = max(northward, eastward / np.cos(np.radians(max(-self.south, self.north))))
        return 2 * float(np.arcsin(min(most * distance / (2 * EARTH_RADIUS), 1)))

    @property
    def _stretch(self) -> tuple[float, float]:
        """Northward and eastward: alike, as far as the globe has room."""
        return min(360 / self.period, 120 / (self.north - self.south)), 360 / self.period


@dataclass(frozen=True)
class AlongRing:
    """Grid points, the short way round. Beyond a patch's half-width the distance is infinite."""

    sites: int
    patch: float = np.inf

    def points(self, positions: Floats) -> Floats:
        site = positions[:, 0]
        angle = 2 * np.pi * site / self.sites
        return np.array([np.cos(angle), np.sin(angle), np.zeros_like(site), site])

    def distance(self, a: Floats, b: Floats) -> Floats:
        apart = np.abs(a[3] - b[3])
        apart = np.minimum(apart, self.sites - apart)
        return np.where(apart <= self.patch, apart, np.inf)

    def angle(self, distance: float) -> float:
        return 2 * np.pi * min(distance, self.patch) / self.sites
