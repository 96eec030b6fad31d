"""What the bias schemes have in common."""

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.ensemble import Ensemble
from hpcda.geometry.layout import Layout
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


class BiasCorrection(Scheme):
    """One field of bias, which every rank holds whole and the run records."""

    def __init__(self, layout: Layout) -> None:
        self.layout, self.bias = layout, np.zeros(layout.shape)

    def fields(self) -> dict[str, Floats]:
        return {"bias": self.bias}

    def memory(self) -> dict[str, Array]:
        return {"bias": self.bias}

    def recall(self, memory: dict[str, Array]) -> None:
        self.bias = memory["bias"]


def without(bias: Floats, ensemble: Ensemble, window: Window) -> Ensemble:
    return Ensemble(ensemble.members - bias[:, window.decomposition.band])
