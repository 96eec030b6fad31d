"""The extended Kalman filter, in square-root form (Miyoshi 2005, §2.2.2).

n + 1 members hold the full covariance of n variables exactly, as P = X X'/n. They move with the
tangent-linear model, which gives P = J Pᵃ J', and this update gives (I − G H) P without sampling
error or localisation.
"""

import numpy as np

from hpcda.component import Need, Switch
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.filters.base import Filter
from hpcda.geometry.layout import Layout
from hpcda.observations.window import Window

LARGEST_STATE = 1000  # variables; an analysis costs their number cubed


class Kalman(Filter):
    switch = Switch("filter.name", "kalman")
    offers = (Need.ANALYSIS, Need.INFLATION, Need.CORRELATIONS)
    inflates = tangent_linear = True
    fewest_members = 1  # it chooses their number itself

    def ensemble_size(self, layout: Layout, asked: int) -> int:
        if (size := layout.shape[0] * layout.columns) > LARGEST_STATE:
            raise InputError(
                f'filter.name = "kalman" keeps the whole covariance, and this state has {size} '
                f'variables where it can take {LARGEST_STATE}. Use "letkf".'
            )
        return size + 1

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        """The state is small, so every rank works out all of it."""
        window = window.independent()
        band, used = window.network.band, window.used
        if not band.world.greatest(int(used.any())):
            return background
        whole, k = Ensemble(band.joined(background.members)), background.size
        scaled = np.vstack([window.prediction.perturbations, window.innovation])
        scaled = window.whole.joined(scaled / window.assumed_error)[:, window.whole.joined(used)]
        y, d = np.ascontiguousarray(scaled[:k]), scaled[k].copy()

        values, vectors = np.linalg.eigh(y @ y.T)
        values = (k - 1) / window.inflation + np.maximum(values, 0)
        weights = vectors @ (vectors.T @ (y @ d) / values)
        transform = (vectors * np.sqrt((k - 1) / values)) @ vectors.T + weights
        analysis = whole.mean + (transform @ whole.perturbations.reshape(k, -1)).reshape(
            whole.members.shape
        )
        return Ensemble(analysis[..., band.columns])
