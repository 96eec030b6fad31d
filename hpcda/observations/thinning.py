"""Leaving one report of a platform and variable in each box: a chosen one, or the mean of all.

Dense reports share much of their error, since they see weather that the model cannot hold, and a
filter that takes them as independent trusts them too much.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Bools, Floats, Ints
from hpcda.geometry.metrics import EARTH_RADIUS
from hpcda.observations.table import Observations

EVERY_PLATFORM = "all"


class Groups(NamedTuple):
    group: Ints  # of each row
    follows: Bools  # whether another row stands for it
    order: Ints  # of the rows, each group's leader before the rest

    def mean(self, values: Floats) -> Floats:
        return np.bincount(self.group[self.order], values[self.order]) / np.bincount(self.group)


@dataclass(frozen=True)
class Boxes:
    """Bands of latitude, cut into nearly square boxes, in layers of ln p."""

    sizes: Mapping[str, float]  # km, by platform; 0 leaves a platform alone
    layer: float

    def sizes_of(self, table: Observations) -> Floats:
        size = np.full(len(table), self.sizes.get(EVERY_PLATFORM, 0.0))
        for platform, own in self.sizes.items():
            size[table.platform == platform] = own
        return size

    def centres(self, table: Observations) -> Floats:
        """The position of each row's box."""
        place, counts = self._place(table)
        return ((np.floor(place) + 0.5) / counts).T * [180, 360] - [90, 0]

    def groups(self, table: Observations, time: np.datetime64) -> Groups:
        """A group's leader is nearest to the analysis in time, and then to its box's centre."""
        # Layers are centred on 1000 hPa. Surface reports have one of their own, far below.
        pressure = table.rough_pressure
        up = np.log(1000 / np.where(pressure > 0, pressure, 1e9)) / self.layer + 0.5
        box, within = np.divmod([*self._place(table)[0], up], 1)

        keys = [table.platform, table.variable, np.nan_to_num(table.channel, nan=-1e9), *box]
        preference = [np.abs(table.time - time), np.square(within - 0.5).sum(axis=0)]
        order = np.lexsort([*keys, *preference][::-1])
        leads = np.ones(len(order), bool)
        leads[1:] = np.any([key[order[1:]] != key[order[:-1]] for key in keys], axis=0)
        back = np.argsort(order)
        return Groups(np.cumsum(leads)[back] - 1, ~leads[back], order)

    def _place(self, table: Observations) -> tuple[Floats, Floats]:
        """North and east, in boxes, and how many there are each way."""
        bands = np.ceil(np.pi * EARTH_RADIUS / self.sizes_of(table))
        north = np.minimum((table.position[:, 0] + 90) / 180, 1 - 1e-12) * bands
        round_band = np.ceil(2 * bands * np.sin(np.pi * (np.floor(north) + 0.5) / bands))
        east = table.position[:, 1] % 360 / 360 * round_band
        return np.array([north, east]), np.array([bands, round_band])


@dataclass(frozen=True)
class SuperObservations:
    """A leader takes on the mean innovation of its group.

    Averaging innovations, and not values, allows for the reports' different heights and places.
    """

    boxes: Boxes
    correlation: float  # between the errors of two reports in a box

    def errors(self, groups: Groups, error: Floats) -> Floats:
        """The standard deviation of each group's mean."""
        own = groups.mean(np.square(error)) / np.bincount(groups.group)
        shared = np.square(groups.mean(error))
        return np.sqrt((1 - self.correlation) * own + self.correlation * shared)
