"""Comparing each observation with the forecast for its own time (Hunt et al. 2004).

An observation's drift is H(x) at its own time minus H(x) at the analysis's. With that added to
H(x), the LETKF is the 4D-LETKF, and 3DVAR has its first guess at the appropriate time.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from hpcda.arrays import Floats, Times
from hpcda.observations.sources import TIMES_IN_A_WINDOW
from hpcda.operators.interpolation import Operator
from hpcda.stages.forecaster import Forecaster, State
from hpcda.times import to_numpy


@dataclass(frozen=True)
class Path:
    """A forecast over one window, from which others branch off.

    The forecast itself is left as it is, so observations at its end give the bits of a 3D filter.
    """

    advance: Callable[[Floats, datetime, datetime], Floats]
    observe: Callable[[Floats, datetime], Floats]
    first: tuple[datetime, Floats]
    last: tuple[datetime, Floats]

    def drift(self, times: Times, steps: int) -> Floats:
        """Linear in time, between so many samples on either side of the forecast's end."""
        end, final = self.last
        interval = (end - self.first[0]) / (2 * steps)
        place = (times - to_numpy(end)) / np.timedelta64(interval)
        at_end = self.observe(final, end)
        drift = np.zeros(at_end.shape)
        for (time, state), samples in (
            (self.first, range(-steps, 0)),
            (self.last, range(1, steps + 1)),
        ):
            weights = [np.maximum(1 - np.abs(place - sample), 0) for sample in samples]
            needed = max((i + 1 for i, weight in enumerate(weights) if weight.any()), default=0)
            # Unused samples on the way are visited too, or one report would change another's H(x).
            for sample, weight in zip(samples[:needed], weights, strict=False):
                then = end + timedelta(seconds=round((sample * interval).total_seconds()))
                time, state = then, self.advance(state, time, then)
                drift += weight * (self.observe(state, time) - at_end)
        return drift


@dataclass(frozen=True)
class OwnTimes:
    """All ranks call these together."""

    forecaster: Forecaster
    sampling: timedelta | None  # of the members; without it they are taken at the analysis's time
    simulated: bool = False  # whether a twin experiment's observations are spread over the window

    def of_members(self, forecast: State, operator: Operator, times: Times) -> Floats:
        """Of (this rank's member, observation)."""
        origin, world = forecast.origin, self.forecaster.world
        assert origin and self.sampling
        path = Path(
            self.forecaster.propagate,
            lambda members, _: operator(members),
            (origin.time, origin.members),
            (forecast.time, forecast.members),
        )
        steps = math.ceil((forecast.time - origin.time) / 2 / self.sampling)
        with world.stopwatch("forecast"), world.together():
            return path.drift(times, steps)

    def of_truth(self, forecast: State, operator: Operator, times: Times) -> Floats:
        origin, nature, world = forecast.origin, self.forecaster.nature, self.forecaster.world
        drift = None
        with world.stopwatch("forecast"), world.together():
            if nature and origin and origin.carried is not None and forecast.carried is not None:
                drift = Path(
                    nature.advance,
                    lambda carried, time: operator(nature.state(carried, time)[None])[0],
                    (origin.time, origin.carried),
                    (forecast.time, forecast.carried),
                ).drift(times, TIMES_IN_A_WINDOW // 2)
        return world.broadcast(drift, self.forecaster.nature_rank)
