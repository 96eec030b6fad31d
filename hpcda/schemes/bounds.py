"""Keeping the analysis physical."""

import numpy as np

from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


class KeepNonNegative(Scheme):
    """The analysis makes no humidity negative, nor more negative than it came.

    A spectral model's humidity dips below zero in places. Raising that to zero would add water in
    every cycle, even where nothing is observed.
    """

    pointwise = True

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        layout, raw = self.context.layout, window.raw_background
        bounded = [layout.slots[v.name] for v in layout.variables if v.non_negative]
        if analysis is raw or not bounded:
            return analysis
        members = analysis.members.copy()
        for slots in bounded:
            floor = np.minimum(raw.members[:, slots], 0)
            np.copyto(members[:, slots], floor, where=members[:, slots] < floor)
        return Ensemble(members)
