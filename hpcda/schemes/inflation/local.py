"""A field of inflation, each point's factor estimated from its own observations (Miyoshi 2011).

With the localisation weights w, and innovations d and spreads s in units of the errors:

    p = Σ w,   S = Σ w s²,   ρ° = (Σ w d² − p)/S,   v° = (2/p) ((ρ S + p)/S)²
    ρ ← ρ + v/(v + v°) · (ρ° − ρ)

A point that sees little has a large v°, and keeps its factor.
"""

from collections.abc import Iterator

import numpy as np

from hpcda._compiled.fields import weighted_sums
from hpcda.arrays import Array, Floats
from hpcda.choosing import Parts, Place
from hpcda.ensemble import Ensemble
from hpcda.filters.local import Neighborhood
from hpcda.geometry.layout import Layout
from hpcda.geometry.localization import Localization
from hpcda.observations.window import Window
from hpcda.schemes.base import Estimate, Scheme


class LocalInflation(Scheme):
    def __init__(
        self,
        layout: Layout,
        localization: Localization,
        first: float,
        limits: tuple[float, float],
        deviation: float,
    ) -> None:
        """`deviation` is √v, the prior uncertainty of a factor. It sets how fast they move."""
        self.layout, self.localization = layout, localization
        self.limits, self.variance = limits, deviation**2
        self.factor = np.full((len(localization.vertical.groups), layout.columns), first)

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        decomposition = window.decomposition
        count, expected, found = self._local_sums(window)
        factor = self.factor[:, decomposition.band]
        # The formulas above, multiplied out so that S = 0 divides nothing.
        trust = self.variance * count * expected
        total = trust * expected + 2 * np.square(factor * expected + count)
        step = trust * (found - count - factor * expected) / np.where(total > 0, total, np.inf)
        factor = np.where(step != 0, np.clip(factor + step, *self.limits), factor)
        window.inflation = self.factor = decomposition.world.joined(factor)
        return background

    def estimates(self) -> list[Estimate]:
        return [
            Estimate("inflation", float((self.factor * self.layout.grid.area).sum(axis=1).mean()))
        ]

    def fields(self) -> dict[str, Floats]:
        by_slot = np.empty(self.layout.shape)
        for slots, factor in zip(
            self.localization.vertical.groups.values(), self.factor, strict=True
        ):
            by_slot[slots] = factor
        return {"inflation": by_slot}

    def memory(self) -> dict[str, Array]:
        return {"factor": self.factor}

    def recall(self, memory: dict[str, Array]) -> None:
        self.factor = memory["factor"]

    def _local_sums(self, window: Window) -> Floats:
        """Σ w, Σ w s² and Σ w d², each of (height, column of the band)."""
        localization = self.localization
        near = Neighborhood.of_band(localization, window.decomposition)
        active = np.flatnonzero(window.used[near.rows])
        rows, site = near.rows[active], np.searchsorted(near.site_start, active, side="right") - 1
        weights = localization.vertical.weights(near.heights(window, rows)[1])
        sizes = np.array(
            [window.assumed_error[rows], window.prediction.spread[rows], window.innovation[rows]]
        )
        terms = (np.square(sizes / sizes[0])[:, None] * weights).reshape(
            3 * len(weights), len(rows)
        )
        by_site = np.stack(
            [np.bincount(site, t, len(near.sites)) for t in terms], axis=1, dtype=float
        )
        totals = np.zeros((len(near.columns), len(terms)))
        for tile in near.tiles():
            weighted_sums(tile, by_site, totals)
        return totals.T.reshape(3, len(weights), len(near.columns))


PLACE = Place.MULTIPLICATIVE


def chosen(parts: Parts) -> Iterator[Scheme]:
    inflation = parts.settings.inflation
    if inflation.adaptive == "local":
        first, limits = inflation.multiplicative, (inflation.minimum, inflation.maximum)
        yield LocalInflation(
            parts.layout, parts.localization, first, limits, inflation.local_deviation
        )
