"""The bias filter of Dee and da Silva (1998), as Li et al. (2009b, §3.3) use it.

The bias's error covariance is taken to be α times the background's. Its forecast is b = μ bᵃ, and

    bᵃ = b − G_b (y − h(x̄ − b)),      G_b = α P H' [(1 + α) H P H' + R]⁻¹
"""

from collections.abc import Iterator
from dataclasses import replace

from hpcda.choosing import Parts, Place
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.geometry.layout import Layout
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme
from hpcda.schemes.model_error.correction import BiasCorrection, without


class _DampedBias(BiasCorrection):
    def __init__(self, layout: Layout, share: float, damping: float) -> None:
        super().__init__(layout)
        self.share, self.damping = share, damping  # α and μ

    def prepare(self, background: Ensemble, window: Window) -> Ensemble:
        self.bias = self.damping * self.bias
        return without(self.bias, background, window)


class DeeDaSilva(_DampedBias):
    """G_b is α/(1 + α) times the filter's gain for a covariance inflated by 1 + α."""

    def __init__(self, layout: Layout, share: float, damping: float, filter: Filter) -> None:
        super().__init__(layout, share, damping)
        self.filter = filter

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        wider = replace(window, inflation=(1 + self.share) * window.inflation)
        change = -self.share / (1 + self.share) * self.filter.mean_increment(background, wider)
        self.bias = self.bias + window.decomposition.world.joined(change)
        return Ensemble(background.members - change)


class SimplifiedDeeDaSilva(_DampedBias):
    """For small α, G_b is α times the filter's gain, so the state's increment serves again."""

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        increment = window.decomposition.world.joined(analysis.mean - background.mean)
        self.bias = self.bias - self.share * increment
        return analysis


PLACE = Place.BIAS


def chosen(parts: Parts) -> Iterator[Scheme]:
    treatment = parts.settings.model_error
    if treatment.name == "ddsm":
        yield DeeDaSilva(parts.layout, treatment.alpha, treatment.damping, parts.filter)
    elif treatment.name == "simplified-ddsm":
        yield SimplifiedDeeDaSilva(parts.layout, treatment.alpha, treatment.damping)
