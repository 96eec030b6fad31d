"""Constant multiplicative inflation (Anderson and Anderson 1999)."""

from dataclasses import dataclass

from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.scheme import Scheme


@dataclass(frozen=True)
class Multiplicative(Scheme):
    """The filter applies the factor, and only at points that observations reach."""

    factor: float  # of the background covariance

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        window.inflation *= self.factor
        return background
