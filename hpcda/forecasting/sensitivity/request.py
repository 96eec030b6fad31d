"""Which impact is asked for, and what is chosen where the user says nothing."""

import logging
import math
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from hpcda.errors import InputError
from hpcda.forecasting.request import LONGEST
from hpcda.forecasting.sensitivity.norm import norm_for
from hpcda.forecasting.sensitivity.upstream import has_wind
from hpcda.forecasting.stored import StoredRun
from hpcda.settings import Settings
from hpcda.settings.declare import value_of

log = logging.getLogger("hpcda")

ADVECTION = 0.6  # the share of the wind with which errors move (Ota et al. 2013)
TARGETS = ("truth", "analyses")
NO_GAIN = "the estimate needs the gain of an ensemble filter that uses each observation once"
# What the run's files do not let us take out of the analysis.
LEFT_IN = {
    "filter.hybrid": "lacks the share of 3DVAR, which the actual change has",
    "filter.transforms": "takes those variables to have been analysed in their own units",
    "inflation.seeding": "is a little too large, as the seeds count as the filter's spread",
    "inflation.capped": "is rougher where the cap has cut the spread",
    "inflation.enhanced": "takes the gain to be that of the plain filter",
}


class Measure(NamedTuple):
    """All that an analysis's impacts depend on."""

    hours: float
    against: str
    norm: str
    advection: float
    drift: float


@dataclass(frozen=True)
class Request:
    """The arguments of `impact`, which describes them."""

    hours: float | None = None
    against: str | None = None
    norm: str | None = None
    advection: float | None = None
    drift: float | None = None
    first: datetime | str | None = None
    last: datetime | str | None = None
    every: int = 1

    def measure(self, stored: StoredRun) -> Measure:
        layout, window = stored.layout, stored.schedule.window / timedelta(hours=1)
        hours = window if self.hours is None else self.hours
        if not 0 <= hours <= 24 * LONGEST or abs(math.remainder(hours, window)) > 1e-4 * window:
            raise InputError(
                f"--hours {hours:g}: it should be 0 or a multiple of the run's window, {window:g} "
                f"h, and at most {LONGEST} days"
            )
        if self.against not in (None, *TARGETS):
            raise InputError(f"--against {self.against}: it should be {' or '.join(TARGETS)}")
        if self.every < 1:
            raise InputError(f"--every {self.every}: it should be at least 1")
        if self.advection and not has_wind(layout):
            raise InputError("--advection needs a model on the Earth with the winds u and v")
        if self.drift and "site" not in layout.grid.coordinates:
            raise InputError("--drift needs a model on a ring. On the Earth there is --advection.")
        advection = ADVECTION * has_wind(layout) if self.advection is None else self.advection
        if not 0 <= advection <= 2:
            raise InputError(f"--advection {advection:g}: it should be from 0 to 2")
        if not math.isfinite(drift := self.drift or 0.0):
            raise InputError(f"--drift {drift:g}: it should be a number of sites a day")
        against = self.against or ("truth" if stored.run.files("truth") else "analyses")
        norm = norm_for(layout, self.norm)
        return Measure(
            round(hours / window) * window, against, norm, float(advection), float(drift)
        )


def refuse_without_gain(settings: Settings) -> None:
    if (name := settings.filter.name) in ("none", "3dvar"):
        raise InputError(f'this run has filter.name = "{name}", but {NO_GAIN}')
    if (passes := value_of(settings, "filter.iterations")) > 1:
        raise InputError(f"this run has filter.iterations = {passes}, but {NO_GAIN}")


def warn_of_approximations(settings: Settings) -> None:
    for key, words in LEFT_IN.items():
        if value_of(settings, key):
            log.warning("With %s, the estimate %s.", key, words)
    additive, *relaxed = (
        value_of(settings, f"inflation.{n}") for n in ("additive", "rtpp", "rtps")
    )
    if additive and any(relaxed):
        log.warning("With inflation.additive and relaxation, the estimate is somewhat too large.")
