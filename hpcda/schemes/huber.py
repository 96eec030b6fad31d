"""The Huber norm: an outlier is given less weight, and not rejected (Tavolato and Isaksen 2015).

A residual r, in standard deviations, costs r²/2 up to |r| = c, and c |r| − c²/2 beyond. For one
observation with the innovation d and the background variance v, the Gaussian analysis with

    R′ = max(R, |d| √R / c − v)

has the same minimum. Each observation gets that variance, so every filter can use it.
"""

import math
from dataclasses import dataclass, replace
from typing import Annotated

import numpy as np
from pydantic import AllowInfNan, PositiveFloat

from hpcda.component import Need, Switch, parameter
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


@dataclass(frozen=True)
class HuberNorm(Scheme):
    switch = Switch("observations.huber")
    needs = (Need.ANALYSIS,)

    threshold: Annotated[PositiveFloat, AllowInfNan(True)] = parameter(
        "observations.huber",
        math.inf,
        "beyond so many standard deviations an observation's weight falls off; 1.5 is usual",
    )

    def reweighted(self, window: Window) -> Window:
        assert self.context.filter
        error = window.assumed_error
        v = window.observed_inflation * np.square(self.context.filter.background_error(window))
        variance = np.maximum(np.square(error), abs(window.innovation) * error / self.threshold - v)
        return replace(window, assumed_error=np.where(window.used, np.sqrt(variance), error))
