"""The low-order bias filter (Miyoshi 2005, §4.4): b = E β, with a Kalman filter for β.

The columns of E are the mean error and its leading EOFs, each cut into its levels. With Z = H E,

    P ← (1 + Δ) P,      P⁻¹ ← P⁻¹ + Z' S⁻¹ Z,      β ← β − P Z' S⁻¹ (d + Z β)

S is the innovations' variance, H P H' + R, taken as diagonal like a serial filter's.
"""

from collections.abc import Iterator

import numpy as np

from hpcda.arrays import Array, Floats, OnDemand
from hpcda.choosing import Parts, Place
from hpcda.ensemble import Ensemble
from hpcda.geometry.layout import Layout
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme
from hpcda.schemes.model_error.correction import BiasCorrection, without
from hpcda.schemes.model_error.low_dimensional import month_of


class LowOrder(BiasCorrection):
    def __init__(self, layout: Layout, trained: OnDemand, eofs: int, growth: float) -> None:
        super().__init__(layout)
        self.trained, self.eofs, self.growth = trained, eofs, growth  # Δ
        heights, self.level_of = np.unique(layout.height, return_inverse=True)
        self.levels = len(heights)
        # The fields have their natural size, so a coefficient is about 1 and starts that uncertain.
        self.coefficients = np.zeros((1 + eofs) * self.levels)
        self.precision = np.eye(len(self.coefficients))

    def start(self) -> None:
        self.trained()

    def prepare(self, background: Ensemble, window: Window) -> Ensemble:
        self.bias = self._field(window)
        return without(self.bias, background, window)

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        """The innovations are d + Z β already, since `prepare` took the old bias out."""
        used, first_guess = window.used, self.bias
        scale = 1 / np.hypot(window.assumed_error[used], window.prediction.spread[used])
        h = window.decomposition.operator.matrix(window.height, used, scale)
        on_level = self.level_of[:, None] == np.arange(self.levels)
        z = np.hstack(
            [
                h @ (f[:, :, None] * on_level[:, None]).reshape(-1, self.levels)
                for f in self._basis(window)
            ]
        )

        # Without observations the uncertainty returns to its first size, and no further.
        kept = 1 / (1 + self.growth)
        self.precision = kept * self.precision + (1 - kept) * np.eye(len(self.precision)) + z.T @ z
        step = np.linalg.solve(self.precision, z.T @ (scale * window.innovation[used]))
        self.coefficients = self.coefficients - step
        self.bias = self._field(window)
        return without(self.bias - first_guess, background, window)

    def memory(self) -> dict[str, Array]:
        return {"coefficients": self.coefficients, "precision": self.precision}

    def recall(self, memory: dict[str, Array]) -> None:
        self.coefficients, self.precision = memory["coefficients"], memory["precision"]

    def _basis(self, window: Window) -> Floats:
        statistics = self.trained()
        mean = statistics["mean_error"][month_of(statistics, window.time)]
        return np.array([mean, *statistics["eofs"][: self.eofs]], float)

    def _field(self, window: Window) -> Floats:
        by_slot = self.coefficients.reshape(-1, self.levels)[:, self.level_of]
        return (by_slot[:, :, None] * self._basis(window)).sum(axis=0)


PLACE = Place.BIAS


def chosen(parts: Parts) -> Iterator[Scheme]:
    treatment = parts.settings.model_error
    if treatment.name == "low-order":
        yield LowOrder(parts.layout, parts.trained, treatment.eofs, treatment.growth)
