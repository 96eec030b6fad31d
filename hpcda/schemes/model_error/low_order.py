"""The low-order bias filter (Miyoshi 2005, §4.4): b = E β, with a Kalman filter for β.

The columns of E are the mean error and its leading EOFs, each cut into its levels. With Z = H E,

    P ← (1 + Δ) P,      P⁻¹ ← P⁻¹ + Z' S⁻¹ Z,      β ← β − P Z' S⁻¹ (d + Z β)

S is the innovations' variance, H P H' + R, taken as diagonal like a serial filter's.
"""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.component import Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.parallel.sums import Sums, totals
from hpcda.schemes.model_error.low_dimensional import ConstantBias


@dataclass
class LowOrder(ConstantBias):
    switch = Switch("model_error.name", "low-order")

    eofs: int = parameter("model_error.eofs", 2, "patterns beside the mean error", ge=0, le=4)
    growth: float = parameter(  # Δ
        "model_error.growth",
        1.0,
        "of the coefficients' variance in a cycle; more follows changes faster",
        ge=0,
        le=1e6,
    )

    def setup(self) -> None:
        super().setup()
        heights, self.level_of = np.unique(self.context.layout.height, return_inverse=True)
        self.levels = len(heights)
        # The fields have their natural size, so a coefficient is about 1 and starts that uncertain.
        self.coefficients = np.zeros((1 + self.eofs) * self.levels)
        self.precision = np.eye(len(self.coefficients))

    def estimate(self, background: Ensemble, time: datetime) -> Floats:
        by_slot = self.coefficients.reshape(-1, self.levels)[:, self.level_of]
        return sum(by_slot[:, :, None] * self._basis(time), np.zeros(self.bias.shape))

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        """The innovations are d + Z β already, since `prepare` took the old bias out."""
        products, first_guess = self._products(window), self.bias
        # Without observations the uncertainty returns to its first size, and no further.
        kept, identity = 1 / (1 + self.growth), np.eye(len(self.precision))
        self.precision = kept * self.precision + (1 - kept) * identity + products[:-1, :-1]
        self.coefficients = self.coefficients - np.linalg.solve(self.precision, products[:-1, -1])
        self.bias = self.estimate(background, window.time)
        return Ensemble(background.members - (self.bias - first_guess))

    def state(self) -> dict[str, Array]:
        return {"coefficients": self.coefficients, "precision": self.precision}

    def restore(self, state: dict[str, Array]) -> None:
        self.coefficients, self.precision = state["coefficients"], state["precision"]

    def _basis(self, time: datetime) -> Floats:
        eofs = self.context.model_errors()["eofs"][: self.eofs]
        return np.array([self.of_month("mean_error", time), *eofs], float)

    def _products(self, window: Window) -> Floats:
        """[Z d]' S⁻¹ [Z d]. A row of Z is zero but on two levels, so it is summed by the upper."""
        network, used, operator = window.network, window.used, window.network.operator
        slots, weights = operator.linearized(window.height)
        slots, weights = slots[used].T, weights[used].T
        basis = network.halo.extended(self._basis(window.time))
        corners = zip(operator.corners[used].T, operator.weights[used].T, strict=True)
        z = weights * sum(weight * basis[:, slots, corner] for corner, weight in corners)
        rows = np.vstack([*z, window.innovation[used]])
        rows /= np.hypot(window.assumed_error, window.prediction.spread)[used]
        sums = [Sums(row * rows, self.level_of[slots[0]], self.levels) for row in rows]
        by_level = np.array(totals(network.band.world, sums))

        products = np.zeros((len(self.coefficients) + 1,) * 2)
        for level in range(self.levels):
            pair = np.minimum([level, level + 1], self.levels - 1)
            index = np.append(self.levels * np.arange(len(basis))[:, None] + pair, -1)
            np.add.at(products, np.ix_(index, index), by_level[..., level])
        return products
