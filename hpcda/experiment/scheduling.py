"""From settings and observations to the times of the analyses."""

import math
from datetime import UTC, datetime, timedelta

from hpcda.errors import InputError
from hpcda.settings import Settings
from hpcda.times import Schedule, iso

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def window_of(settings: Settings) -> timedelta:
    return timedelta(seconds=round(settings.window_hours * 3600))


def schedule_of(settings: Settings, observed: tuple[datetime, datetime] | None) -> Schedule:
    """What the settings leave open follows from the first and last observation.

    Analyses then fall on whole windows after midnight.
    """
    start, cycles, window = settings.start, settings.cycles, window_of(settings)
    if observed is not None:
        first, last = observed
        if start is None:
            start = EPOCH + (math.ceil((first - EPOCH) / window - 0.5) - 1) * window
        if cycles is None:
            cycles = math.ceil((last - start) / window - 0.5)
            if cycles < 1:
                raise InputError(
                    f"start = {iso(start)} is too late: the observations end at {iso(last)}"
                )
    if start is None or cycles is None:
        raise InputError("a twin experiment needs the settings start and cycles")
    if cycles * (window / timedelta(days=366)) > 9000 - start.year:
        raise InputError(f"cycles = {cycles} windows of {window} would pass the year 9000")
    return Schedule(start, window, cycles)
