"""The low-dimensional method (Danforth et al. 2007; Li et al. 2009b, §3.4). All is trained:

    b = b₀(month) + Σ β_i(hour) E_i + Σ u_m c_m v_m'(x̄ − ⟨f⟩)

These are the mean error, the daily cycle of the lowest temperatures, and for each slot a regression
of the error on a few patterns of the forecast itself.
"""

from collections.abc import Iterator
from datetime import datetime

import numpy as np

from hpcda.arrays import Array, Floats, OnDemand
from hpcda.choosing import Parts, Place
from hpcda.ensemble import Ensemble
from hpcda.geometry.layout import Layout
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme
from hpcda.schemes.model_error.correction import BiasCorrection, without


def nearest_on_cycle(known: Array, value: float, period: int) -> int:
    return int(np.argmin(np.abs((known - value + period / 2) % period - period / 2)))


def month_of(statistics: dict[str, Array], time: datetime) -> int:
    """The index of the trained month that is nearest in the year."""
    return nearest_on_cycle(statistics["months"], time.month, 12)


class ConstantBias(BiasCorrection):
    """Subtract the month's mean error (Miyoshi 2005, §4.4)."""

    def __init__(self, layout: Layout, trained: OnDemand) -> None:
        super().__init__(layout)
        self.trained = trained

    def start(self) -> None:
        self.trained()

    def prepare(self, background: Ensemble, window: Window) -> Ensemble:
        self.bias = self.estimate(self.trained(), background, window)
        return without(self.bias, background, window)

    def estimate(
        self, statistics: dict[str, Array], background: Ensemble, window: Window
    ) -> Floats:
        return statistics["mean_error"][month_of(statistics, window.time)].astype(float)


class LowDimensional(ConstantBias):
    def estimate(
        self, statistics: dict[str, Array], background: Ensemble, window: Window
    ) -> Floats:
        time, mean = window.time, window.decomposition.world.joined(background.mean)
        hour = nearest_on_cycle(statistics["hours"], time.hour + time.minute / 60, 24)
        anomaly = (mean - statistics["mean_forecast"][month_of(statistics, time)]).astype(
            np.float32
        )
        predictors = statistics["predictors"] @ anomaly[:, :, None]
        state_dependent = (predictors.transpose(0, 2, 1) @ statistics["responses"])[:, 0]
        return (
            super().estimate(statistics, background, window)
            + statistics["diurnal"][hour]
            + state_dependent
        )


PLACE = Place.BIAS


def chosen(parts: Parts) -> Iterator[Scheme]:
    kinds = {"constant": ConstantBias, "ldm": LowDimensional}
    if kind := kinds.get(parts.settings.model_error.name):
        yield kind(parts.layout, parts.trained)
