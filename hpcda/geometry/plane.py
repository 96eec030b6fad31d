"""A flat domain that has no place on the Earth, as in an idealised run.

Its y and x stand where latitude and longitude would, in units of a degree of the equator.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.metrics import EARTH_RADIUS, GreatCircle, Metric, unit_vectors
from hpcda.geometry.regional import RegionalGrid

DEGREE = math.radians(EARTH_RADIUS)  # km


@dataclass(frozen=True)
class OnPlane(GreatCircle):
    """Kilometres in a straight line, the short way round where the plane repeats.

    Its unit vectors are those of the plane folded in half, which brings joined edges together.
    """

    periods: tuple[float, float]  # of y and x, in degrees; infinite where there is none

    def points(self, positions: Floats) -> Floats:
        place = (positions + 180) % 360 - 180
        folded = np.minimum(place, self.periods - place)
        return np.vstack([unit_vectors(folded), place.T])

    def distance(self, a: Floats, b: Floats) -> Floats:
        apart = (np.abs(a[i] - b[i]) for i in (3, 4))
        y, x = (np.minimum(d, np.abs(p - d)) for d, p in zip(apart, self.periods, strict=True))
        return DEGREE * np.sqrt(y * y + x * x)


@dataclass(frozen=True, eq=False)
class PlaneGrid(RegionalGrid):
    """The centres of equal cells, with y from 0 to under 90, and x from 0 to under 180."""

    joined: tuple[bool, bool] = (False, False)  # whether the edges across y, and across x, meet

    @property
    def metric(self) -> Metric:
        y, x = np.where(self.joined, [axis[0] + axis[-1] for axis in (self.lat, self.lon)], np.inf)
        return OnPlane((float(y), float(x)))

    @cached_property
    def area(self) -> Floats:
        return np.full(len(self.positions), 1 / len(self.positions))

    def in_steps(self, patch: float = np.inf) -> Metric:
        if any(self.joined):
            raise InputError(
                'grid points are not counted across periodic edges. Use the unit "km".'
            )
        return super().in_steps(patch)
