"""An analysis that never has more spread than its background.

A point at the edge of an observation's reach gets all of the inflation and little of the
correction. Where the model damps slowly, as in the stratosphere, its spread then grows for ever.
"""

from dataclasses import dataclass

import numpy as np

from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


@dataclass(frozen=True)
class CapSpread(Scheme):
    switch = Switch("inflation.capped")
    needs = (Need.ENSEMBLE,)
    pointwise = True

    on: bool = parameter(
        "inflation.capped", False, "inflation may not lift the spread above the background's"
    )

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        return analysis.with_spread(np.minimum(analysis.spread, background.spread))
