"""The buddy check: an innovation should resemble those round it (Meng 2007, §IV.3b).

It finds a bad report that the gross-error check lets through because the spread is large.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from hpcda.arrays import Bools, Floats, Ints
from hpcda.geometry.metrics import EARTH_RADIUS, chord, unit_vectors
from hpcda.observations.table import Observations
from hpcda.parallel.reproducible import keys_of

FEWEST, MOST = 3, 12  # buddies
LAYER = 0.1  # in ln p; so far above or below counts as much as the radius
DEVIATIONS_PER_MEDIAN = 1.4826  # of the absolute values of a normal variable


@dataclass(frozen=True)
class BuddyCheck:
    limit: float  # in standard deviations
    radius: float  # km

    def __call__(self, table: Observations, innovation: Floats, error: Floats, rows: Ints) -> Bools:
        """Which of some rows differ too much from the median of other stations near them.

        The measure is the observation's error, or the buddies' own scatter where that is larger,
        so that good reports pass while the background is poor.
        """
        odd = np.zeros(len(rows), bool)
        if len(table) <= FEWEST or not len(rows):
            return odd
        found = _nearest(self._points(table), rows, MOST + 1)
        buddies = np.minimum(found, len(table) - 1)
        valid = (found < len(table)) & ~_same_station(table, rows[:, None], buddies)
        enough = valid.sum(axis=1) >= FEWEST
        rows, theirs = rows[enough], np.where(valid, innovation[buddies], np.nan)[enough]
        median = _median(theirs)
        scatter = DEVIATIONS_PER_MEDIAN * _median(np.abs(theirs - median[:, None]))
        allowed = self.limit * np.maximum(error[rows], scatter)
        odd[enough] = np.abs(innovation[rows] - median) > allowed
        return odd

    def _points(self, table: Observations) -> Floats:
        """Buddies lie within a distance of 1. Other variables lie further, as does the ground."""
        pressure = table.rough_pressure
        height = np.log(np.where(pressure > 0, pressure, 1e4)) / LAYER
        kind = 2 * np.unique(keys_of(table.variable, table.channel), return_inverse=True)[1]
        across = unit_vectors(table.position) / chord(self.radius / EARTH_RADIUS)
        return np.c_[across.T, height, kind]


def _nearest(points: Floats, rows: Ints, count: int) -> Ints:
    """Within a distance of 1. A tie goes to the earlier row, whatever else the tree holds."""
    tree, nearest = cKDTree(points), np.empty((len(rows), count), np.intp)
    open_rows, asked = np.arange(len(rows)), count + 1
    while len(open_rows):
        distance, found = tree.query(points[rows[open_rows]], asked, distance_upper_bound=1)
        nearest[open_rows] = np.take_along_axis(found, np.lexsort([found, distance]), 1)[:, :count]
        tied = np.isfinite(distance[:, -1]) & (distance[:, -1] == distance[:, count - 1])
        open_rows, asked = open_rows[tied], 2 * asked
    return nearest


def _same_station(table: Observations, a: Ints, b: Ints) -> Bools:
    name = np.unique(table.station, return_inverse=True)[1]
    named = (table.station != "")[a] & (name[a] == name[b])
    return named | (table.position[a] == table.position[b]).all(axis=-1)


def _median(values: Floats) -> Floats:
    """Of each row, without its NaNs. NumPy's own is many times slower on short rows."""
    ordered, count = np.sort(values, axis=1), np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, (count - 1) // 2] + ordered[rows, count // 2]) / 2
