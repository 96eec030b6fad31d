"""A second chance for a member that blows up."""

import logging
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import partial

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import BlownUp
from hpcda.models.base import Model
from hpcda.times import iso

log = logging.getLogger("hpcda")

STEP_DIVISORS = (2, 4, 8)


def forecast_or_retry(
    model: Model,
    states: Floats,
    start: datetime,
    end: datetime,
    names: Sequence[str],
    increments: Floats | None = None,
) -> Floats:
    """Finite forecasts, or an error that names the member. For `increments` see `Model.pushed`."""

    def forecast(model: Model, some: slice) -> Floats:
        if increments is None:
            return model.forecast(states[some], start, end)
        return model.pushed(states[some], start, end, increments[:, some])

    if not len(states):
        return states
    forecasts = forecast(model, slice(None))
    for k in np.flatnonzero(~model.layout.finite(forecasts)).tolist():
        what = f"{names[k]} blew up in the forecast from {iso(start)} to {iso(end)}"
        forecasts[k] = _retry(model, partial(forecast, some=slice(k, k + 1)), what)
    return forecasts


def _retry(model: Model, again: Callable[[Model], Floats], what: str) -> Floats:
    for divisor in STEP_DIVISORS:
        shorter = model.with_shorter_step(divisor)
        if shorter is None:
            raise BlownUp(what)
        forecast = again(shorter)
        if model.layout.finite(forecast).all():
            log.warning("%s; it was tried again with a step %d times shorter", what, divisor)
            return forecast[0]
    raise BlownUp(
        f"{what}, even when tried again with a step {STEP_DIVISORS[-1]} times shorter. Less "
        "inflation, or larger observation errors, give gentler analyses."
    )
