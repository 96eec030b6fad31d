"""Times are UTC throughout: aware datetimes one at a time, and datetime64 in arrays.

An array counts the seconds since 1970 in the run's calendar. In a model's own calendar its
differences are right, but NumPy's spelling of it is not: `from_numpy` gives the date.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from hpcda.arrays import Times
from hpcda.calendars import EPOCH, GREGORIAN, calendar_of, label_of, time_at, time_labelled

SECOND = timedelta(seconds=1)
NANOSECOND_YEARS = range(1678, 2262)  # in which xarray and pandas have times of their own

_DAY = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)(.*)")


def to_numpy(time: datetime) -> np.datetime64:
    return np.datetime64((time.astimezone(UTC) - EPOCH) // SECOND, "s")


def from_numpy(time: Any, calendar: str | None = None) -> datetime:
    """Also from one of cftime's, which xarray holds for other calendars."""
    if hasattr(time, "calendar"):
        return time_labelled(time.calendar, *label_of(time))
    return time_at(
        calendar or GREGORIAN, int(time.astype("datetime64[s]").astype(np.int64)) * SECOND
    )


def suits_numpy(time: datetime) -> bool:
    return calendar_of(time) == GREGORIAN and time.year in NANOSECOND_YEARS


def to_xarray(time: datetime) -> Any:
    """As it stands in a run's datasets: a datetime64, or else one of cftime's."""
    return to_numpy(time) if suits_numpy(time) else to_cftime(time)


def to_cftime(time: datetime) -> Any:
    return as_cftime(to_numpy(time), calendar_of(time))


def as_cftime(times: Times | np.datetime64, calendar: str) -> Any:
    import cftime

    return cftime.num2date(times.astype(np.int64), "seconds since 1970-01-01", calendar)


def iso(time: datetime) -> str:
    return time.isoformat(timespec="seconds").replace("+00:00", "Z")


def from_iso(text: str, *calendars: str) -> datetime:
    """In the first of the calendars that has the date, or else a ValueError. No zone means UTC."""
    text = text.strip().upper()
    if not (found := _DAY.fullmatch(text)):  # such as a week and its day
        found = _DAY.fullmatch(datetime.fromisoformat(text).isoformat())
    assert found
    of_day = datetime.fromisoformat(f"1970-01-01{found[4]}")
    of_day = of_day if of_day.tzinfo else of_day.replace(tzinfo=UTC)
    for calendar in calendars or (GREGORIAN, "360_day"):  # between them they have every date
        with suppress(ValueError, OverflowError):
            return time_labelled(calendar, *map(int, found.groups()[:3])) + (of_day - EPOCH)
    raise ValueError(f"{text} is no date")


def counted_in(calendar: str, times: Times) -> Times:
    """Gregorian times as those spelled alike in another calendar, and NaT where it has none."""
    days, day = np.unique(times.astype("datetime64[D]"), return_inverse=True)
    starts = np.full(len(days), "NaT", "datetime64[s]")
    for number, text in enumerate(days.astype(str).tolist()):
        with suppress(ValueError):
            starts[number] = to_numpy(from_iso(text, calendar))
    return starts[day] + (times - days[day])


@dataclass(frozen=True)
class Schedule:
    """When the analyses are. The first is one window after the start."""

    start: datetime
    window: timedelta
    cycles: int

    def time_of(self, cycle: int) -> datetime:
        return self.start + cycle * self.window


def month_a_year_before(time: datetime) -> datetime:
    """Its first moment, in the same calendar."""
    return time_labelled(calendar_of(time), time.year - 1, time.month, 1)
