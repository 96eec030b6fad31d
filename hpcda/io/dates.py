"""Times as people spell them. A time without a zone is UTC."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from datetime import UTC, datetime, timedelta

import numpy as np
from dateutil import parser

from hpcda.arrays import Texts, Times
from hpcda.times import counted_in, from_iso, to_numpy

NO_SUCH_DATE = "the {} calendar does not have their date"

_PLAIN = re.compile(r"[1-9]\d{3}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?Z?", re.ASCII)
_COMPACT = re.compile(r"\d{10}(\d\d){0,2}Z?")
_YEAR_LAST = re.compile(r"(\d{1,2})([./-]) ?(\d{1,2})[./-] ?(\d{4})\b")
_YEAR_FIRST = re.compile(r"^(\d{4})[./-](\d{1,2})[./-](\d{1,2})(?!\d)[_T]?")
_FULL_YEAR = re.compile(r"^\d{8}|(?<![\d:.+])[1-9]\d{3}(?!\d)")
_SHORT_YEAR = re.compile(r"\d{1,2}[./-] ?(\d{1,2}|[A-Za-z]{3,9})[./-] ?\d\d(?!\d)")
_OF_A_MODEL = re.compile(r"0\d{3}-\d\d-\d\d|\d{4}-02-(29|30)")
_ZONED = re.compile(r":\d\d[-+]\d\d")

# NumPy has no 30 February. A time that is already counted in a calendar is marked by adding this.
_COUNTED = np.timedelta64(2**42, "s")
_calendar: ContextVar[str | None] = ContextVar("calendar", default=None)


def parse_times(words: Texts, partial: bool = False) -> tuple[Times, str]:
    """The times, with NaT for what cannot be read, and the reason if it is an ambiguity.

    If the words are `partial`, dates that only their whole column can settle are a ValueError.
    """
    times, doubt = _parse_gregorian(words, partial)
    if calendar := _calendar.get():
        zoned = np.array([bool(_ZONED.search(word)) for word in words.tolist()], bool)
        for row in np.flatnonzero(np.isnat(times) | zoned):
            with suppress(ValueError):
                times[row] = to_numpy(from_iso(str(words[row]), calendar)) + _COUNTED
    elif any(_OF_A_MODEL.match(word) for word in words[np.isnat(times)][:1].tolist()):
        doubt = "is not a time, except in a run that has a model's calendar"
    return times, doubt


@contextmanager
def reading_in(calendar: str | None) -> Iterator[None]:
    """Within this block the dates of a model's calendar are read too, for `in_run` to finish."""
    token = _calendar.set(calendar)
    try:
        yield
    finally:
        _calendar.reset(token)


def in_run(calendar: str, times: Times) -> Times:
    """Times as the readers give them, counted in a calendar. NaT where that has no such date."""
    counted = times > np.datetime64("1970") + _COUNTED // 2
    result = times - _COUNTED
    result[~counted] = counted_in(calendar, times[~counted])
    return result


def _parse_gregorian(words: Texts, partial: bool) -> tuple[Times, str]:
    spelled = words.tolist()
    if (times := _all_at_once(spelled)) is not None:
        return times, ""

    doubt = ""
    if dates := {i: date for i, word in enumerate(spelled) if (date := _YEAR_LAST.match(word))}:
        if partial:
            raise ValueError("the whole column settles whether the day or the month is first")
        # One day above 12 settles the order for the whole column. With dots the day is first.
        day_first = any(int(d[1]) > 12 for d in dates.values())
        day_first |= all(d[2] == "." for d in dates.values())
        settled = day_first or any(int(d[3]) > 12 for d in dates.values())
        for i, date in dates.items():
            day, month = (date[1], date[3]) if day_first else (date[3], date[1])
            spelled[i] = f"{date[4]}-{month:0>2}-{day:0>2}{spelled[i][date.end() :]}"
            if not settled and int(date[1]) != int(date[3]):
                spelled[i], doubt = "", "could have the day or the month first"
        if (times := _all_at_once(spelled)) is not None:
            return times, ""
    times = np.array([_parse(word) for word in spelled], "datetime64[s]")
    if any(_SHORT_YEAR.match(spelled[i]) for i in np.flatnonzero(np.isnat(times))[:1]):
        doubt = "has a year of two digits, which leaves the century open"
    return times, doubt


def _all_at_once(spelled: list[str]) -> Times | None:
    """If all are in the one spelling that NumPy reads."""
    if all(map(_PLAIN.fullmatch, spelled)):
        with suppress(ValueError):
            return np.array([word.rstrip("Z") for word in spelled], "datetime64[s]")
    return None


def _parse(word: str) -> datetime | None:
    # The parser would take UTC+2 as POSIX does, for two hours behind.
    word = re.sub(r"\s*(UTC|GMT)\s*(?=[-+])", "", word.upper())
    word = re.sub(r"\s*(UTC|GMT)$", "Z", word)
    word = f"{word[:8]}T{word[8:]}" if _COMPACT.fullmatch(word) else word
    numeric = _YEAR_FIRST.match(word)
    if _SHORT_YEAR.match(word) or not _FULL_YEAR.search(word):  # the century would be a guess
        return None
    try:
        if numeric:  # made strict, or 1989-13-01 would be read as a day and a month
            day = datetime(*map(int, numeric.groups()))  # type: ignore[arg-type]
            word = f"{day:%Y-%m-%d} {word[numeric.end() :].strip(' ,')}".strip()
        time = _parse_strictly(word)
        if f"{time.year:04}" not in word:  # the four digits were an hour or a zone
            return None
        time = time.astimezone(UTC) if time.tzinfo else time
        return (time + timedelta(seconds=0.5)).replace(microsecond=0, tzinfo=None)
    except (ValueError, ArithmeticError):
        return None


def _parse_strictly(word: str) -> datetime:
    with suppress(ValueError):
        return datetime.fromisoformat(word)
    # What the text leaves out comes from the default, and so differs between two defaults.
    defaults = datetime(2000, 1, 1), datetime(2004, 3, 2)
    first, second = (parser.parse(word, default=day, tzinfos=_zone) for day in defaults)
    if first != second:
        raise ValueError("the date is incomplete")
    return first


def _zone(name: str | None, offset: int | None) -> int:
    """Names such as CST mean different zones in different countries."""
    if name and offset is None:
        raise ValueError("the zone needs an offset")
    return offset or 0
