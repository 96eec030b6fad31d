"""Giving back part of what the analysis took from the spread.

Both schemes are written as increments, which are exactly zero where the analysis changed nothing.
"""

from dataclasses import dataclass

from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


@dataclass(frozen=True)
class RelaxToPriorPerturbations(Scheme):
    """Blend each analysis perturbation with the background's (Zhang et al. 2004)."""

    switch = Switch("inflation.rtpp")
    needs = (Need.ENSEMBLE,)
    pointwise = relaxes = True

    fraction: float = parameter(
        "inflation.rtpp", 0.0, "relaxation to the prior perturbations; 1 restores them", ge=0, le=1
    )

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        lost = background.perturbations
        lost -= analysis.perturbations
        return analysis.plus(lost, self.fraction)

    def undone(self, background: Ensemble, relaxed: Ensemble) -> Ensemble:
        """The analysis from which the relaxed one came."""
        gained = relaxed.perturbations - background.perturbations
        return relaxed.plus(gained, self.fraction / (1 - self.fraction))


@dataclass(frozen=True)
class RelaxToPriorSpread(Scheme):
    """Stretch the perturbations toward the background's size (Whitaker and Hamill 2012)."""

    switch = Switch("inflation.rtps")
    needs = (Need.ENSEMBLE,)
    pointwise = relaxes = True

    fraction: float = parameter(
        "inflation.rtps", 0.0, "relaxation to the prior spread; 1 restores it", ge=0, le=2
    )

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        lost = background.spread - analysis.spread
        return analysis.with_spread(analysis.spread + self.fraction * lost)

    def undone(self, background: Ensemble, relaxed: Ensemble) -> Ensemble:
        """The analysis from which the relaxed one came."""
        spread = (relaxed.spread - self.fraction * background.spread) / (1 - self.fraction)
        return relaxed.with_spread(spread.clip(0))
