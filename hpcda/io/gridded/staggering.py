"""Between the centres of a grid's cells and their faces or corners."""

from itertools import product
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.geometry.metrics import unit_vectors
from hpcda.io.gridded.horizontal import Horizontal

SAMPLES = 20  # along each axis, at which two grids are compared


class Stagger(NamedTuple):
    """Along one axis, face i lies after centre i or before it."""

    axis: int
    centers: int  # how many there are
    faces: int
    after: bool
    period: int = 0  # if the axis goes round the Earth

    def to_centers(self, values: Floats) -> Floats:
        return self._mean(values, np.arange(self.centers) - self.after)

    def to_faces(self, values: Floats) -> Floats:
        return self._mean(values, np.arange(self.faces) - 1 + self.after)

    def _mean(self, values: Floats, first: Ints) -> Floats:
        """Of each first value and the next. Beyond an open end the last one goes on."""
        pairs = first + np.array([[0], [1]])
        pairs += self.period * ((pairs < 0).astype(int) - (pairs >= values.shape[self.axis]))
        total = values.take(pairs[0], self.axis, mode="clip")
        total += values.take(pairs[1], self.axis, mode="clip")
        total /= 2
        return total


def staggers(centers: Horizontal, own: Horizontal) -> list[Stagger] | None:
    """The way from a variable's own points to the centres. None if they are of another grid."""
    ours, theirs = centers.columns.shape, own.columns.shape
    if own is centers:
        return []
    if not len(ours) == len(theirs) == 2 or np.abs(np.subtract(ours, theirs)).max() > 1:
        return None
    inner = (np.linspace(1, max(n - 2, 1), SAMPLES).astype(int) for n in np.minimum(ours, theirs))
    rows, places = (index.ravel() for index in np.meshgrid(*inner))

    def at(grid: Horizontal, up: int = 0, on: int = 0) -> Floats:
        index = np.ravel_multi_index((rows + up, places + on), grid.columns.shape, mode="clip")
        return unit_vectors(grid.grid.positions[grid.columns.ravel()[index]])

    def distance(a: Floats, b: Floats) -> float:
        return float(np.median(np.linalg.norm(a - b / np.linalg.norm(b, axis=0), axis=0)))

    misses = {
        (up, on): distance(
            at(own), np.sum([at(centers, j, i) for j in (0, up) for i in (0, on)], 0)
        )
        for up, on in product((0, -1, 1), repeat=2)
    }
    shifts = min(misses, key=misses.__getitem__)
    step = min(distance(at(centers), at(centers, *back)) for back in ((-1, 0), (0, -1)))
    if misses[shifts] > (0.2 if any(shifts) else 0.01) * step:
        return None
    if any(not shift and a != b for shift, a, b in zip(shifts, ours, theirs, strict=True)):
        return None
    return [
        Stagger(axis, ours[axis], theirs[axis], shifts[axis] > 0)
        for axis in (-2, -1)
        if shifts[axis]
    ]
