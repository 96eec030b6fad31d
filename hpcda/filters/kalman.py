"""The extended Kalman filter, in square-root form (Miyoshi 2005, §2.2.2).

n + 1 members hold the full covariance of n variables exactly, as P = X X'/n. They move with the
tangent-linear model, which gives P = J Pᵃ J', and this update gives (I − G H) P without sampling
error or localisation.
"""

import numpy as np

from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.observations.window import Window

LARGEST_STATE = 1000  # variables; an analysis costs their number cubed


class Kalman(Filter):
    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        """The state is small, so every rank works out all of it."""
        decomposition, used = window.decomposition, window.used
        if not used.any():
            return background
        whole, k = Ensemble(decomposition.world.joined(background.members)), background.size
        predicted = decomposition.to_all(window.prediction.owned) - window.prediction.mean
        y = np.ascontiguousarray(predicted[:, used] / window.assumed_error[used])
        d = window.innovation[used] / window.assumed_error[used]

        values, vectors = np.linalg.eigh(y @ y.T)
        values = (k - 1) / window.inflation + np.maximum(values, 0)
        weights = vectors @ (vectors.T @ (y @ d) / values)
        transform = (vectors * np.sqrt((k - 1) / values)) @ vectors.T + weights
        analysis = whole.mean + (transform @ whole.perturbations.reshape(k, -1)).reshape(
            whole.members.shape
        )
        return Ensemble(np.ascontiguousarray(analysis[..., decomposition.band]))
