"""Keeping the analysis physical."""

import numpy as np

from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


class KeepWithinBounds(Scheme):
    """The analysis takes no variable beyond its bounds, nor further beyond them than it came.

    A spectral model's humidity dips below zero in places. Raising that to zero would add water in
    every cycle, even where nothing is observed. Masked points stay as they came.
    """

    pointwise = True

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        layout, raw = self.context.layout, window.raw_background
        bounded = [v for v in layout.variables if np.isfinite(v.limits).any()]
        if analysis is raw or not (bounded or layout.masked is not None):
            return analysis
        members = analysis.members.copy()
        for variable in bounded:
            slots, (least, most) = layout.slots[variable.name], variable.limits
            values, came = members[:, slots], raw.members[:, slots]
            floor = np.minimum(came, least)
            np.copyto(values, floor, where=values < floor)
            if most < np.inf:
                np.minimum(values, np.maximum(came, most), out=values)
        if layout.masked is not None:
            own, masked = (
                slice(layout.shape[0]),
                layout.masked[:, self.context.band.columns[window.piece]],
            )
            np.copyto(members[:, own], raw.members[:, own], where=masked)
        return Ensemble(members)
