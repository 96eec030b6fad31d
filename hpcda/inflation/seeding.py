"""Stochastic seeding (Miyoshi 2005, §3.6.5): white noise gives the members new directions."""

from dataclasses import dataclass

from hpcda.arrays import Floats
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.parallel.reproducible import normal_on_columns
from hpcda.scheme import Scheme


@dataclass(frozen=True)
class StochasticSeeding(Scheme):
    """The noise has no ensemble mean, so the analysis mean is kept."""

    deviation: Floats  # by slot
    seed: int

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        shape, band = analysis.members.shape[:2], window.decomposition.band
        noise = Ensemble(normal_on_columns(self.seed, "seeding", window.cycle, shape, band))
        return analysis.plus(noise.perturbations, self.deviation[:, None])
