"""A second chance for a member that blows up."""

import logging
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import RunError
from hpcda.models.base import Model
from hpcda.times import iso

log = logging.getLogger("hpcda")

STEP_DIVISORS = (2, 4, 8)


def forecast_or_retry(
    model: Model, states: Floats, start: datetime, end: datetime, names: Sequence[str]
) -> Floats:
    """Finite forecasts, or an error that names the member."""
    if not len(states):
        return states
    forecasts = model.forecast(states, start, end)
    for k in np.flatnonzero(~model.layout.finite(forecasts)).tolist():
        what = f"{names[k]} blew up in the forecast from {iso(start)} to {iso(end)}"
        forecasts[k] = _retry(model, states[k : k + 1], start, end, what)
    return forecasts


def _retry(model: Model, state: Floats, start: datetime, end: datetime, what: str) -> Floats:
    for divisor in STEP_DIVISORS:
        shorter = model.with_shorter_step(divisor)
        if shorter is None:
            raise RunError(what)
        forecast = shorter.forecast(state, start, end)
        if model.layout.finite(forecast).all():
            log.warning("%s; it was tried again with a step %d times shorter", what, divisor)
            return forecast[0]
    raise RunError(
        f"{what}, even when tried again with a step {STEP_DIVISORS[-1]} times shorter. Less "
        "inflation, or larger observation errors, give gentler analyses."
    )
