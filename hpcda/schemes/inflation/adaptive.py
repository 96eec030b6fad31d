"""One inflation factor, estimated from the innovations while cycling (Li et al. 2009a).

With d the innovations and S the sum of the background's variances at the observations, each in
units of its observation's error:

    OMB²:  ρ° = (d'd − p)/S            AMB×OMB:  ρ° = (analysis − background)'d/S
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.component import Need, Switch, parameter
from hpcda.observations.window import Outcome, Window
from hpcda.parallel.sums import Sums, totals
from hpcda.schemes.base import Estimate, Scheme
from hpcda.schemes.smoothing import Smoothed


@dataclass
class AdaptiveInflation(Scheme):
    """What all estimates of the factor share."""

    first: float = parameter("inflation.multiplicative", 1.0)
    minimum: float = parameter(
        "inflation.minimum", 1.0, "the least raw estimate, or local factor", gt=0, le=1000
    )
    maximum: float = parameter(
        "inflation.maximum",
        10.0,
        "the greatest raw estimate, or local factor",
        gt=0,
        allow_inf_nan=True,
    )


@dataclass
class GlobalInflation(AdaptiveInflation):
    needs = (Need.INFLATION, Need.CYCLE)

    forgetting: float = parameter(
        "inflation.forgetting", 1.03, "estimates remember about 1/(this - 1) cycles", ge=1, le=2
    )

    def setup(self) -> None:
        self.factor = Smoothed(self.first)

    def inflation(self, window: Window) -> float:
        return self.factor.value

    def estimates(self) -> list[Estimate]:
        return [Estimate("inflation", self.factor.value)]

    def state(self) -> dict[str, Array]:
        return {"factor": np.array(astuple(self.factor))}

    def restore(self, state: dict[str, Array]) -> None:
        self.factor = Smoothed(*state["factor"].tolist())

    def _sums(self, window: Window, excess: Floats) -> list[Sums]:
        """`excess` is each observation's estimate of the background's error variance."""
        variance = np.square(window.assumed_error)
        terms = np.array([variance, excess, np.square(window.prediction.spread)]) / variance
        return [Sums(terms[:, window.used])]

    def _update(self, totals: Sequence[Floats]) -> None:
        count, found, expected = totals[0].tolist()
        if expected > 0:
            raw = min(max(found / expected, self.minimum), self.maximum)
            self.factor.update(raw, count, self.forgetting)


class FromInnovations(GlobalInflation):
    """OMB². It is known before the analysis, and used at once."""

    switch = Switch("inflation.adaptive", "omb2")

    def inflation(self, window: Window) -> float:
        excess = np.square(window.innovation) - np.square(window.assumed_error)
        self._update(totals(self.context.band.world, self._sums(window, excess)))
        return self.factor.value


class FromIncrements(GlobalInflation):
    """AMB×OMB. It acts from the next cycle."""

    switch = Switch("inflation.adaptive", "amb-omb")

    def tally(self, outcome: Outcome) -> Sequence[Sums]:
        window = outcome.window
        return self._sums(window, (outcome.fit.mean - window.prediction.mean) * window.innovation)

    def learn(self, outcome: Outcome, totals: Sequence[Floats]) -> None:
        self._update(totals)
