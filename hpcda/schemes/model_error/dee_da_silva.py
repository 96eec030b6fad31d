"""The bias filter of Dee and da Silva (1998), as Li et al. (2009b, §3.3) use it.

The bias's error covariance is taken to be α times the background's. Its forecast is b = μ bᵃ, and

    bᵃ = b − G_b (y − h(x̄ − b)),      G_b = α P H' [(1 + α) H P H' + R]⁻¹
"""

from dataclasses import dataclass, replace

from hpcda.arrays import Array
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.schemes.model_error.correction import BiasCorrection


@dataclass
class DampedBias(BiasCorrection):
    share: float = parameter(  # α
        "model_error.alpha",
        0.5,
        "the bias's error covariance, as a share of the background's",
        ge=0,
        le=10,
    )
    damping: float = parameter(  # μ
        "model_error.damping",
        0.9,
        "the share of the bias that is kept from cycle to cycle",
        ge=0,
        le=1,
    )

    def prepare(self, background: Ensemble, window: Window) -> Ensemble:
        self.bias = self.damping * self.bias
        return Ensemble(background.members - self.bias)

    def band_state(self) -> dict[str, Array]:
        return {"bias": self.bias}

    def restore(self, state: dict[str, Array]) -> None:
        self.bias = state["bias"]


class DeeDaSilva(DampedBias):
    """G_b is α/(1 + α) times the filter's gain for a covariance inflated by 1 + α."""

    switch = Switch("model_error.name", "ddsm")
    needs = (Need.ANALYSIS, Need.ENSEMBLE, Need.CYCLE)

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        assert self.context.filter
        wider = replace(window, inflation=(1 + self.share) * window.inflation)
        increment = self.context.filter.mean_increment(background, wider)
        change = -self.share / (1 + self.share) * increment
        self.bias = self.bias + change
        return Ensemble(background.members - change)


class SimplifiedDeeDaSilva(DampedBias):
    """For small α, G_b is α times the filter's gain, so the state's increment serves again."""

    switch = Switch("model_error.name", "simplified-ddsm")
    needs = (Need.ANALYSIS, Need.CYCLE)

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        self.bias = self.bias - self.share * (analysis.mean - background.mean)
        return analysis
