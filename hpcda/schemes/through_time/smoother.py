"""The fixed-lag smoother (Kalnay and Yang 2010; Nerger et al. 2014). It needs no forecast."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hpcda.arrays import Array
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Outcome
from hpcda.schemes.base import Revision, Scheme
from hpcda.schemes.through_time.weights import require_weights, smoothed

if TYPE_CHECKING:
    from hpcda.passage import Passage


@dataclass
class Smoother(Scheme):
    """The last analyses lie one after another along the slots, so one solve corrects them all.

    Dividing the weights by ρ gives the exact mean, but too little spread. The members that are
    recorded have the spread that dividing by √ρ would give.
    """

    switch = Switch("filter.smoother_lag")
    needs = (Need.ANALYSIS, Need.ENSEMBLE, Need.CYCLE)

    lag: int = parameter(
        "filter.smoother_lag",
        0,
        "also correct so many earlier analyses; they go to smoothed/",
        ge=0,
        le=1000,
    )

    def __post_init__(self) -> None:
        self.copies = 5 * self.lag

    def setup(self) -> None:
        require_weights(self.context, self.switch.key)
        self.slots, columns = self.context.layout.shape[0], len(self.context.band)
        self.past = np.empty((self.context.members, 0, columns))  # the latest first
        self.inflated, self.truth = np.empty((2, 0, columns))

    def through_window(self, passage: "Passage") -> Outcome:
        outcome, kept, n = passage.analysed(), self.lag * self.slots, self.slots
        past, inflated = self.past[:, :kept], self.inflated[:kept]
        if count := len(inflated) // n:
            like = np.tile(np.arange(n), count)
            corrected, more = smoothed(self.context, Ensemble(past), outcome.windows, like)
            past, inflated = corrected.members, inflated * more
        self.past = np.hstack([outcome.analysis.members[:, :n], past])
        self.inflated = np.vstack([np.ones(outcome.analysis.mean[:n].shape), inflated])
        if outcome.truth is not None:
            self.truth = np.vstack([outcome.truth, self.truth[:kept]])
        return outcome

    def revisions(self, lags: range) -> Iterator[Revision]:
        for lag in (lag for lag in lags if lag * self.slots < len(self.inflated)):
            own = slice(lag * self.slots, (lag + 1) * self.slots)
            exact = Ensemble(self.past[:, own])
            shown = exact.plus(exact.perturbations, np.sqrt(self.inflated[own]) - 1)
            yield Revision(lag, shown, self.truth[own] if len(self.truth) else None)

    def band_state(self) -> dict[str, Array]:
        return {"past": self.past, "inflated": self.inflated} | (
            {"truth": self.truth} if len(self.truth) else {}
        )

    def restore(self, state: dict[str, Array]) -> None:
        self.past, self.inflated = state["past"], state["inflated"]
        self.truth = state.get("truth", self.truth)
