"""From an atmosphere at rest to states of SPEEDY's climate.

The jets and the mean temperatures take months to form, but need little resolution. So a model of
half the truncation runs through those months, at a fifth of the cost, and the model itself through
the last weeks, in which its eddies grow to their size. Then the date stands still, and the run is
sampled.
"""

from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.grids import sample
from hpcda.models.retry import forecast_or_retry
from hpcda.models.spin_up import SpinUp

if TYPE_CHECKING:
    from hpcda.models.speedy.model import Speedy

DAY, STEP = timedelta(days=1), timedelta(hours=6)
COARSE = 60 * DAY
SETTLING = 20 * DAY
SAMPLING = 6 * DAY  # between states


def climate_run(model: "Speedy", time: datetime, random: np.random.Generator, count: int) -> SpinUp:
    coarse, fine_days = model.coarser(), SETTLING + (count - 1) * SAMPLING
    left = coarse.seconds_for(COARSE) + model.seconds_for(fine_days)

    def run(runner: "Speedy", state: Floats, start: datetime, span: timedelta) -> SpinUp:
        nonlocal left
        for step in range(span // STEP):
            yield left
            now = start + step * STEP
            state = forecast_or_retry(runner, state[None], now, now + STEP, ["the spin-up"])[0]
            left -= runner.seconds_for(STEP)
        return state

    state = coarse.at_rest()
    temperature = state[coarse.layout.slots["T"]]
    temperature += random.normal(0, 0.5, temperature.shape)
    state = yield from run(coarse, state, time - SETTLING - COARSE, COARSE)
    state = yield from run(model, _refined(state, coarse, model), time - SETTLING, SETTLING)
    states = np.empty((count, *model.layout.shape), np.float32)
    for number in range(count):
        for _ in range(SAMPLING // DAY if number else 0):
            state = yield from run(model, state, time, DAY)
        states[number] = state
    return states  # type: ignore[return-value]  # single precision loses nothing


def _refined(state: Floats, coarse: "Speedy", fine: "Speedy") -> Floats:
    """The mountains differ, so it is the departure from rest that is interpolated."""
    if coarse is fine:
        return state
    rest = coarse.at_rest()
    departure = np.concatenate([(state - rest)[:-1], state[-1:] / rest[-1:]])
    departure, rest = sample(coarse.grid, departure, fine.grid.positions), fine.at_rest()
    return np.concatenate([(rest + departure)[:-1], rest[-1:] * departure[-1:]])
