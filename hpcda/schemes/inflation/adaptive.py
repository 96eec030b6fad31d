"""One inflation factor, estimated from the innovations while cycling (Li et al. 2009a).

With d the innovations and S the sum of the background's variances at the observations, each in
units of its observation's error:

    OMB²:  ρ° = (d'd − p)/S            AMB×OMB:  ρ° = (analysis − background)'d/S
"""

from collections.abc import Iterator
from dataclasses import astuple, dataclass

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.choosing import Parts, Place
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Prediction, Window
from hpcda.schemes.base import Estimate, Scheme
from hpcda.schemes.inflation.smoothing import Smoothed


@dataclass
class AdaptiveInflation(Scheme):
    factor: Smoothed
    limits: tuple[float, float]  # of the raw estimate
    forgetting: float  # κ

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        window.inflation = self.factor.value
        return background

    def estimates(self) -> list[Estimate]:
        return [Estimate("inflation", self.factor.value)]

    def memory(self) -> dict[str, Array]:
        return {"factor": np.array(astuple(self.factor))}

    def recall(self, memory: dict[str, Array]) -> None:
        self.factor = Smoothed(*memory["factor"].tolist())

    def _update(self, window: Window, excess: Floats) -> None:
        """`excess` is each observation's estimate of the background's error variance."""
        used = window.used
        precision = 1 / np.square(window.assumed_error[used])
        expected = (np.square(window.prediction.spread[used]) * precision).sum()
        if expected > 0:
            raw = float((excess[used] * precision).sum() / expected)
            raw = min(max(raw, self.limits[0]), self.limits[1])
            self.factor.update(raw, len(precision), self.forgetting)


class FromInnovations(AdaptiveInflation):
    """OMB². It is known before the analysis, and used at once."""

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        self._update(window, np.square(window.innovation) - np.square(window.assumed_error))
        return super().before_analysis(background, window)


class FromIncrements(AdaptiveInflation):
    """AMB×OMB. It acts from the next cycle."""

    def learn(self, window: Window, analysis: Prediction) -> None:
        self._update(window, (analysis.mean - window.prediction.mean) * window.innovation)


PLACE = Place.MULTIPLICATIVE


def chosen(parts: Parts) -> Iterator[Scheme]:
    inflation = parts.settings.inflation
    if kind := {"omb2": FromInnovations, "amb-omb": FromIncrements}.get(inflation.adaptive):
        limits = inflation.minimum, inflation.maximum
        yield kind(Smoothed(inflation.multiplicative), limits, inflation.forgetting)
