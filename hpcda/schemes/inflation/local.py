"""A field of inflation, each point's factor estimated from its own observations (Miyoshi 2011).

With the localisation weights w, and innovations d and spreads s in units of the errors:

    p = Σ w,   S = Σ w s²,   ρ° = (Σ w d² − p)/S,   v° = (2/p) ((ρ S + p)/S)²
    ρ ← ρ + v/(v + v°) · (ρ° − ρ)

A point that sees little has a large v°, and keeps its factor.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcda._compiled.fields import weighted_sums
from hpcda.arrays import Array, Floats
from hpcda.component import Need, Switch, parameter
from hpcda.filters.local import Neighborhood, heights_of
from hpcda.observations.window import Outcome, Window
from hpcda.parallel.sums import Sums
from hpcda.schemes.base import Estimate
from hpcda.schemes.inflation.adaptive import AdaptiveInflation


@dataclass
class LocalInflation(AdaptiveInflation):
    switch = Switch("inflation.adaptive", "local")
    needs = (Need.INFLATION, Need.LOCALIZATION, Need.CYCLE)

    deviation: float = parameter(  # √v
        "inflation.local_deviation",
        0.04,
        "the prior uncertainty of a local factor; more lets it move faster",
        gt=0,
        le=10,
    )

    def setup(self) -> None:
        self.vertical = self.context.localization.vertical
        self.factor = np.full((len(self.vertical.groups), len(self.context.band)), self.first)
        self.mean = self.first

    def inflation(self, window: Window) -> Floats:
        factor, (count, expected, found) = self.factor, self._local_sums(window)
        # The formulas above, multiplied out so that S = 0 divides nothing.
        trust = self.deviation**2 * count * expected
        total = trust * expected + 2 * np.square(factor * expected + count)
        step = trust * (found - count - factor * expected) / np.where(total > 0, total, np.inf)
        self.factor = np.where(
            step != 0, np.clip(factor + step, self.minimum, self.maximum), factor
        )
        return self.factor

    def tally(self, outcome: Outcome) -> Sequence[Sums]:
        area = self.context.layout.area[:, self.context.band.columns]
        if len(area) > 1:  # a mask: each height counts where its variables are
            area = np.array([area[slots].mean(axis=0) for slots in self.vertical.groups.values()])
        return [Sums(self.factor * area)]

    def learn(self, outcome: Outcome, totals: Sequence[Floats]) -> None:
        self.mean = totals[0].mean()

    def estimates(self) -> list[Estimate]:
        return [Estimate("inflation", self.mean)]

    def fields(self) -> dict[str, Floats]:
        return {"inflation": self.vertical.by_slot(self.factor)}

    def band_state(self) -> dict[str, Array]:
        return {"factor": self.factor}

    def restore(self, state: dict[str, Array]) -> None:
        self.factor = state["factor"]

    def _local_sums(self, window: Window) -> Floats:
        """Σ w, Σ w s² and Σ w d², each of (height, column of the band)."""
        localization, error = self.context.localization, window.assumed_error
        near = Neighborhood.of_band(localization, window.network)
        sizes = np.square(np.array([window.prediction.spread, window.innovation]) / error)
        halo = near.route.send(np.c_[window.used, *sizes, heights_of(localization, window)[1]])
        active = np.flatnonzero(halo[:, 0])
        halo, site = halo[active].T, np.searchsorted(near.site_start, active, side="right") - 1
        terms = [size * weight for size in halo[:3] for weight in self.vertical.weights(halo[3])]
        by_site = [np.bincount(site, term, len(near.site_start) - 1) for term in terms]
        sums, stacked = np.zeros((len(near.columns), len(terms))), np.stack(by_site, 1, dtype=float)
        for tile in near.tiles():
            weighted_sums(tile, stacked, sums)
        return sums.T.reshape(3, *self.factor.shape)
