"""The hybrid gain (Penny 2014): 3DVAR corrects what the ensemble has left.

x̄ᵃ ← x̄ᵃ + α G_B (y − h(x̄ᵃ)),    so the whole gain is G + α G_B (I − H G)
"""

from dataclasses import dataclass, replace

from hpcda.arrays import Array
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.filters.var3d.covariance import Deviations
from hpcda.filters.var3d.filter import GIVEN, Covariance, Var3d
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


@dataclass
class HybridGain(Scheme):
    """The perturbations stay as they are."""

    switch = Switch("filter.hybrid")
    needs = (Need.ANALYSIS, Need.ENSEMBLE)

    weight: float = parameter(
        "filter.hybrid", 0.0, "the share of 3DVAR's further correction that is added", ge=0, le=1
    )
    covariance: Covariance = parameter("filter.covariance", "nmc")
    scale: float = parameter("filter.scale", 1.0)
    deviations: Deviations = parameter("filter.deviations", "level")

    def setup(self) -> None:
        if self.covariance not in GIVEN:
            raise InputError(
                f'filter.hybrid needs a static covariance, which "{self.covariance}" is not. Leave '
                "filter.covariance out."
            )
        static = Var3d(self.covariance, self.scale, self.deviations)
        self.static = static.within(replace(self.context, members=1, derived=()))

    def start(self) -> None:
        self.static.start()

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        own = slice(self.context.layout.shape[0])  # B knows nothing of an augmented state
        fit = Ensemble(window.observe(analysis).mean[None])
        left = self.static.accepted(replace(window, prediction=fit, inflation=1.0))
        mean, members = Ensemble(analysis.mean[None, own]), analysis.members.copy()
        members[:, own] += self.weight * self.static.mean_increment(mean, left)
        return Ensemble(members)

    def state(self) -> dict[str, Array]:
        return self.static.state()

    def restore(self, state: dict[str, Array]) -> None:
        self.static.restore(state)
