"""The calendars of the CF conventions.

A time of the usual calendar is a plain datetime. Any other is a `Date`, which is a datetime too,
and adds, subtracts and spells itself in its own calendar. So only the code that reads or stores a
time needs to know of calendars.
"""

import operator
import re
import time as clock
import warnings
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from typing import Any

from hpcda.errors import InputError

GREGORIAN = "proleptic_gregorian"
CALENDARS = ("standard", GREGORIAN, "julian", "noleap", "all_leap", "360_day")
ALIASES = {"gregorian": "standard", "365_day": "noleap", "366_day": "all_leap"}
EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
REFORMED = datetime(1583, 1, 1, tzinfo=UTC)  # since when the standard calendar is the Gregorian

_FIELDS = ("year", "month", "day", "hour", "minute", "second", "microsecond")


def label_of(time: Any) -> tuple[int, ...]:
    """From the year to the microsecond, as the time's own calendar counts them."""
    return tuple(getattr(time, name) for name in _FIELDS)


def calendar_of(time: datetime) -> str:
    return getattr(time, "calendar", GREGORIAN)


def time_at(calendar: str, elapsed: timedelta) -> datetime:
    """So long after the calendar's 1 January 1970."""
    usual = calendar in CALENDARS[:2] and elapsed >= REFORMED - EPOCH
    return EPOCH + elapsed if usual else Date(calendar, elapsed)


def time_labelled(calendar: str, *label: int) -> datetime:
    """From the year, month and day, and any smaller units. A ValueError if there is none such."""
    year, month, day, *rest = label
    if calendar in CALENDARS[:2] and year >= REFORMED.year:
        return datetime(*label).replace(tzinfo=UTC)  # type: ignore[arg-type]
    of_day = datetime(1970, 1, 1, *rest).replace(tzinfo=UTC) - EPOCH  # type: ignore[arg-type]
    return Date(calendar, timedelta(day_number(calendar, year, month, day)) + of_day)


def in_calendar(time: datetime, calendar: str | None, what: str = "the time") -> datetime:
    """The time that is spelled alike in another calendar; None stands for the usual one."""
    try:
        return time_labelled(calendar or GREGORIAN, *label_of(time))
    except ValueError:
        cure = "" if calendar else "; the setting calendar chooses another"
        raise InputError(
            f"{what} {time:%Y-%m-%d} is no date in the {calendar or 'Gregorian'} calendar{cure}"
        ) from None


@lru_cache(4096)
def day_number(calendar: str, year: int, month: int, day: int) -> int:
    """Since 1970. The year before 1 is 0, so that a spin-up may begin there."""
    import cftime

    with warnings.catch_warnings(action="ignore"):  # of the year 0
        return int((cftime.datetime(year, month, day, **_of(calendar)) - _epoch(calendar)).days)


@lru_cache(4096)
def _day(calendar: str, number: int) -> Any:
    with warnings.catch_warnings(action="ignore"):
        return _epoch(calendar) + timedelta(number)


def _epoch(calendar: str) -> Any:
    import cftime

    return cftime.datetime(1970, 1, 1, **_of(calendar))


def _of(calendar: str) -> dict[str, Any]:
    return {"calendar": calendar, "has_year_zero": True}


def _by_label(compare: Callable[[Any, Any], bool]) -> Any:
    def method(self: "Date", other: object) -> Any:
        if not isinstance(other, datetime):
            return NotImplemented
        return compare(label_of(self), label_of(other.astimezone(UTC) if other.tzinfo else other))

    return method


class Date(datetime):
    """A time in UTC of a model's calendar, such as 30 February, or of a year before 1583.

    It equals the time of any calendar that is spelled alike.
    """

    calendar: str
    elapsed: timedelta  # since its calendar's 1970
    _date: Any

    def __new__(cls, calendar: str, elapsed: timedelta) -> "Date":
        day, within = _day(calendar, elapsed.days), EPOCH + elapsed % timedelta(1)
        first = date(min(max(day.year, 1), 9999), day.month, 1)  # for code that looks underneath
        last = (first.replace(year=first.year % 400 + 400) + timedelta(31)).replace(day=1)
        nearest = first.year, first.month, min(day.day, (last - timedelta(1)).day)
        self = super().__new__(cls, *nearest, *label_of(within)[3:], UTC)  # type: ignore[arg-type, call-arg]
        self.calendar, self.elapsed, self._date = calendar, elapsed, day
        return self

    year, month, day = (property(operator.attrgetter(f"_date.{n}")) for n in _FIELDS[:3])
    __eq__, __ne__ = _by_label(operator.eq), _by_label(operator.ne)
    __lt__, __le__ = _by_label(operator.lt), _by_label(operator.le)
    __gt__, __ge__ = _by_label(operator.gt), _by_label(operator.ge)
    __hash__ = datetime.__hash__

    def __add__(self, span: Any) -> Any:
        if not isinstance(span, timedelta):
            return NotImplemented
        return Date(self.calendar, self.elapsed + span)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        if not isinstance(other, datetime):
            return self + -other
        other = in_calendar(other.astimezone(UTC) if other.tzinfo else other, self.calendar)
        return self.elapsed - (other.elapsed if isinstance(other, Date) else other - EPOCH)

    def __rsub__(self, other: datetime) -> Any:
        return -(self - other)

    def __reduce_ex__(self, protocol: Any) -> Any:
        return Date, (self.calendar, self.elapsed)

    def __repr__(self) -> str:
        return f"Date({self.isoformat()}, {self.calendar})"

    def replace(self, **changes: Any) -> Any:  # type: ignore[override]
        label = (changes.get(name, getattr(self, name)) for name in _FIELDS)
        return time_labelled(self.calendar, *label)

    def astimezone(self, tz: Any = None) -> "Date":
        return self

    def date(self) -> date:
        return date(self.year, self.month, self.day)

    def timestamp(self) -> float:
        return self.elapsed.total_seconds()

    def toordinal(self) -> int:
        return 1 + self.elapsed.days - day_number(self.calendar, 1, 1, 1)

    def timetuple(self) -> clock.struct_time:
        return clock.struct_time((*label_of(self)[:6], self.weekday(), self._date.dayofyr, 0))

    def isoformat(self, sep: str = "T", timespec: str = "auto") -> str:
        return f"{self:%Y-%m-%d}{sep}{self.timetz().isoformat(timespec)}"

    def strftime(self, format: str) -> str:
        """A year always has four digits, so that names sort by time."""
        own = {"%Y": f"{self.year:04d}", "%F": f"{self.year:04d}-%m-%d"}
        return super().strftime(re.sub("%.", lambda code: own.get(code[0], code[0]), format))
