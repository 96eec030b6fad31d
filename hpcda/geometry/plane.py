"""A flat domain that has no place on the Earth, as in an idealised run.

Its y and x stand where latitude and longitude would, in units of a degree of the equator.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.metrics import EARTH_RADIUS, GreatCircle, Metric, unit_vectors
from hpcda.geometry.regional import RegionalGrid

DEGREE = math.radians(EARTH_RADIUS)  # km


class OnPlane(GreatCircle):
    """Kilometres in a straight line. No great circle between the same positions is longer."""

    def points(self, positions: Floats) -> Floats:
        y, x = positions.T
        return np.vstack([unit_vectors(positions), DEGREE * y, DEGREE * ((x + 180) % 360 - 180)])

    def distance(self, a: Floats, b: Floats) -> Floats:
        return np.sqrt(np.square(a[3] - b[3]) + np.square(a[4] - b[4]))


@dataclass(frozen=True, eq=False)
class PlaneGrid(RegionalGrid):
    """Evenly spaced, with y under 90 and x under 180."""

    @property
    def metric(self) -> Metric:
        return OnPlane()

    @cached_property
    def area(self) -> Floats:
        return np.full(len(self.positions), 1 / len(self.positions))
