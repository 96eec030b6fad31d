"""The low-dimensional method (Danforth et al. 2007; Li et al. 2009b, §3.4). All is trained:

    b = b₀(month) + Σ β_i(hour) E_i + Σ u_m c_m v_m'(x̄ − ⟨f⟩)

These are the mean error, the daily cycle of the lowest temperatures, and for each slot a regression
of the error on a few patterns of the forecast itself.
"""

from datetime import datetime
from typing import ClassVar

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.component import Need, Switch
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window
from hpcda.parallel.sums import Sums, totals
from hpcda.schemes.model_error.correction import BiasCorrection


def nearest_on_cycle(known: Array, value: float, period: int) -> int:
    return int(np.argmin(np.abs((known - value + period / 2) % period - period / 2)))


class ConstantBias(BiasCorrection):
    """Subtract the month's mean error (Miyoshi 2005, §4.4)."""

    switch = Switch("model_error.name", "constant")
    needs: ClassVar[tuple[Need, ...]] = (Need.ANALYSIS, Need.CYCLE, Need.TENDENCIES, Need.TRUTH)

    def start(self) -> None:
        self.context.model_errors()

    def prepare(self, background: Ensemble, window: Window) -> Ensemble:
        self.bias = self.estimate(background, window.time)
        return Ensemble(background.members - self.bias)

    def estimate(self, background: Ensemble, time: datetime) -> Floats:
        return self.of_month("mean_error", time)

    def of_month(self, name: str, time: datetime) -> Floats:
        """A trained field, for the month that is nearest in the year."""
        statistics = self.context.model_errors()
        return statistics[name][nearest_on_cycle(statistics["months"], time.month, 12)].astype(
            float
        )


class LowDimensional(ConstantBias):
    switch = Switch("model_error.name", "ldm")
    needs = (*ConstantBias.needs, Need.MODES)

    def estimate(self, background: Ensemble, time: datetime) -> Floats:
        statistics = self.context.model_errors()
        hour = nearest_on_cycle(statistics["hours"], time.hour + time.minute / 60, 24)
        anomaly = background.mean - self.of_month("mean_forecast", time)
        products = Sums(statistics["predictors"] * anomaly[:, None])
        (amplitudes,) = totals(self.context.band.world, [products])
        modes = (amplitudes[..., None] * statistics["responses"]).swapaxes(0, 1)
        return sum(modes, super().estimate(background, time) + statistics["diurnal"][hour])
