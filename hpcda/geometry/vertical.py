"""Which levels an observation reaches."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from hpcda._compiled.tapers import Taper
from hpcda.arrays import Bools, Floats, Ints
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout


@dataclass(frozen=True, eq=False)
class VerticalLocalization:
    """A taper of the distance between heights, in `layout.coordinate` or else in levels.

    Surface pressure lies on the "ground", at sigma = 1, or on the "lowest" level. With
    "everywhere" it lies there too, but its observations reach all levels (Miyoshi 2005, §3.3.2).
    """

    layout: Layout
    taper: Taper
    length: float = math.inf
    in_levels: bool = False  # an observation then counts as being on its nearest level
    surface_pressure: Literal["ground", "lowest", "everywhere"] = "ground"

    @cached_property
    def groups(self) -> dict[float, Ints]:
        """The slots that are analysed together, by their height."""
        height = self.place(self.layout.height, self.layout.height == 0)[0]
        if math.isinf(self.length):
            height = np.zeros_like(height)
        return {float(h): np.flatnonzero(height == h) for h in np.unique(height)}

    def place(self, log_sigma: Floats, is_surface_pressure: Bools) -> tuple[Floats, Floats]:
        """The heights at which things lie, and those from which they act. NaN acts everywhere."""
        levels, height = self.layout.coordinate, log_sigma
        if len(levels) and self.surface_pressure != "ground":
            height = np.where(is_surface_pressure, levels[-1], height)
        if self.in_levels:
            height = np.searchsorted((levels[1:] + levels[:-1]) / 2, height).astype(float)
        if self.surface_pressure == "everywhere":
            return height, np.where(is_surface_pressure, np.nan, height)
        return height, height

    def weights(self, acting: Floats) -> Floats:
        """Of (group, observation)."""
        if math.isinf(self.length):
            return np.ones((1, len(acting)))
        distance = np.abs(np.array(list(self.groups))[:, None] - acting)
        return self.taper(np.fmax(distance, 0), self.length)

    def by_slot(self, field: Floats) -> Floats:
        """Of (slot, column), from (group, column)."""
        result = np.empty((self.layout.shape[0], field.shape[1]))
        for slots, values in zip(self.groups.values(), field, strict=True):
            result[slots] = values
        return result

    def nearest_group(self, height: Floats) -> Ints:
        heights = np.array(list(self.groups))
        return np.searchsorted((heights[1:] + heights[:-1]) / 2, height)


class VerticalModes:
    """U, whose U U' is nearly the Gaspari-Cohn taper between the model's levels.

    Its columns are the taper's leading eigenvectors. Its rows have unit length, which keeps each
    level's variance.
    """

    def __init__(self, vertical: VerticalLocalization, most: int) -> None:
        self.levels = levels = vertical.layout.coordinate
        if not len(levels):
            raise InputError("localization.vertical_modes needs a model with levels. Leave it out.")
        taper = Taper("gaspari-cohn")(np.abs(levels - levels[:, None]), vertical.length)
        values, vectors = (part[..., ::-1][..., :most] for part in np.linalg.eigh(taper))
        signs = np.where(vectors.sum(axis=0) < 0, -1, 1)  # which matter to a nonlinear H
        rows = signs * vectors * np.sqrt(np.maximum(values, 0))
        # A level that none of these modes reaches goes with the nearest that one does.
        reached = np.flatnonzero(np.square(rows).sum(axis=1) > 1e-12)
        rows = rows[reached[np.abs(levels[reached] - levels[:, None]).argmin(axis=1)]]
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        self.rows = np.vstack([rows, (total := rows.sum(axis=0)) / np.linalg.norm(total)])

    def at(self, heights: Floats) -> Floats:
        """Of (height, mode): the nearest level's row. NaN has the direction of all rows' mean."""
        nearest = np.searchsorted((self.levels[1:] + self.levels[:-1]) / 2, heights)
        return self.rows[np.where(np.isnan(heights), -1, nearest)]
