"""Stochastic seeding (Miyoshi 2005, §3.6.5): white noise gives the members new directions."""

from dataclasses import dataclass

import numpy as np

from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.parallel.reproducible import normal_on_columns
from hpcda.schemes.base import Scheme


@dataclass
class StochasticSeeding(Scheme):
    """The noise has no ensemble mean, so the analysis mean is kept. A member's bias gets none."""

    switch = Switch("inflation.seeding")
    needs = (Need.ENSEMBLE,)
    pointwise = True

    share: float = parameter(
        "inflation.seeding",
        0.0,
        "white noise for the analysis, as a share of the observation errors",
        ge=0,
        le=10,
    )
    errors: dict[str, float] | None = parameter("observations.errors", None)

    def setup(self) -> None:
        layout = self.context.layout
        errors = {v.name: v.typical_error for v in layout.variables}
        errors |= {name: error for name, error in (self.errors or {}).items() if error < np.inf}
        self.deviation = self.share * layout.by_slot(errors)

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        shape, context = analysis.members.shape[:2], self.context
        columns = context.band.columns[window.piece]
        noise = normal_on_columns(context.seed, "seeding", window.cycle, shape, columns)
        deviation = np.pad(self.deviation, (0, shape[1] - len(self.deviation)))
        return analysis.plus(Ensemble(noise).perturbations, deviation[:, None])
