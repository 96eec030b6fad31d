"""Keeping the analysis physical."""

from dataclasses import dataclass

import numpy as np

from hpcda.ensemble import Ensemble
from hpcda.geometry.layout import Layout
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


@dataclass(frozen=True)
class KeepNonNegative(Scheme):
    """The analysis makes no humidity negative, nor more negative than it came.

    A spectral model's humidity dips below zero in places. Raising that to zero would add water in
    every cycle, even where nothing is observed.
    """

    layout: Layout

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        if analysis is window.came:
            return analysis
        for variable in self.layout.variables:
            if variable.non_negative:
                slots = self.layout.slots[variable.name]
                for before, after in zip(window.came.members, analysis.members, strict=True):
                    floor = np.minimum(before[slots], 0)
                    np.copyto(after[slots], floor, where=after[slots] < floor)
        return Ensemble(analysis.members)
