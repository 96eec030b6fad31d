"""The times of the native table, which may be spread over several columns."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from hpcda.arrays import Bools, Texts, Times
from hpcda.errors import InputError
from hpcda.io.tables import Table
from hpcda.observations.formats.reading import later, times_of

DATE, CLOCK = ("year", "month", "day"), {"hour": 3600, "minute": 60, "second": 1}
_TIME_OF_DAY = r"(\d\d?:\d\d.*)?"


def read_times(table: Table) -> Times:
    """From the columns time, date, year … second and tz. What two of them give must agree."""
    given = [name for name in ("date", "time", *DATE, *CLOCK, "tz") if name in table]
    if not given:
        return np.full(len(table), "NaT", "M8[s]")
    if given in (["time"], ["date"]):
        return table.times(given[0])
    spelled = table.texts("time" if "time" in table else "date")
    times = _dates(table, spelled)
    months, days = times.astype("M8[M]"), times.astype("M8[D]")
    years, month = np.divmod(months.astype(int), 12)
    seconds = (times - days).astype(float)
    clocked = (seconds != 0) | _fit(spelled, r".*(:|\dT\d|\d{10}|[AP]M).*")
    parts = [1970 + years, month + 1, (days - months).astype(int) + 1]
    parts += [seconds // 3600, seconds // 60 % 60, seconds % 60]
    for name, part in zip((*DATE, *CLOCK), parts, strict=True):
        if name in table:
            number, adds = table.numbers(name), ~clocked & (name in CLOCK)
            differs = (np.abs(np.floor(number) - part) > 0) & ~np.isnat(times)
            table.refuse(differs & ~adds, name, "disagrees with the row's time")
            most = 24 if name == "hour" else 60
            table.refuse(adds & ((number < 0) | (number > most)), name, f"must be from 0 to {most}")
            times = later(times, np.where(adds, number * CLOCK.get(name, 0), 0))
    if "tz" in table:
        return _in_utc(table, times, _fit(spelled, r".*(Z|UTC|GMT|:.*[-+]\d.*)"))
    return times


def _dates(table: Table, spelled: Texts) -> Times:
    """Beside a date, the column time may hold a time of day."""
    in_numbers = all(name in table for name in DATE)
    if "time" not in table:
        if "date" not in table and not in_numbers:
            raise InputError(
                f"{table.header}: a time needs the column time, or year, month and day"
            )
        return table.times("date") if "date" in table else _from_numbers(table)
    if "date" not in table and not in_numbers:
        return table.times("time")
    dates = table.times("date") if "date" in table else _from_numbers(table)
    day, clock = dates.astype("M8[D]"), _fit(spelled, _TIME_OF_DAY)
    both = np.strings.add(np.strings.add(day.astype("U10"), " "), spelled)
    both[np.isnat(day) | (spelled == "")] = ""
    times = table.times("time", np.where(clock, both, spelled))
    differs = ~clock & (np.abs(times.astype("M8[D]") - day) > np.timedelta64(0))
    table.refuse(differs, "time", "disagrees with the row's date")
    return times


def _fit(words: Texts, pattern: str) -> Bools:
    distinct, rows = np.unique(words, return_inverse=True)
    return np.array([bool(re.fullmatch(pattern, w, re.I)) for w in distinct.tolist()], bool)[rows]


def _from_numbers(table: Table) -> Times:
    year, month, day = parts = np.array([table.numbers(name) for name in DATE])
    table.refuse(year < 1000, "year", "must have four digits")
    times = times_of(year, month, day, np.zeros(len(table)))
    wrong = np.isnat(times) | (np.floor(parts) != parts).any(axis=0)
    table.refuse(wrong & ~np.isnan(parts).any(axis=0), "day", "is no day of its month and year")
    return times


def _in_utc(table: Table, times: Times, zoned: Bools) -> Times:
    """`zoned` rows had a zone in their time, and are in UTC already."""
    names = table.texts("tz")
    for name in np.unique(names).tolist():
        rows, zone = (names == name) & ~np.isnat(times), _zone(name)
        table.refuse(rows & (zone is None), "tz", "must be like UTC, +02:00 or Europe/Paris")
        local = pd.DatetimeIndex(times[rows]).tz_localize(zone, "NaT", "NaT")
        utc = times.copy()
        utc[rows] = local.tz_convert(None).to_numpy() if zone else times[rows]
        table.refuse(rows & np.isnat(utc), "tz", "has this hour twice or never; give an offset")
        table.refuse(rows & zoned & (utc != times), "tz", "stands beside a time with its own zone")
        times = utc
    return times


def _zone(name: str) -> tzinfo | None:
    """Names such as CST mean different zones in different countries."""
    if found := re.fullmatch(
        r"(?:UTC|GMT|Z)? ?(?:([-+]?)(1[0-4]|0?\d)(?::?([0-5]\d))?)?", name, re.I
    ):
        offset = timedelta(hours=int(found[2] or 0), minutes=int(found[3] or 0))
        return timezone(-offset if found[1] == "-" else offset)
    try:
        return ZoneInfo(name) if re.fullmatch(r"[A-Za-z]+(/[-+\w]+){1,2}", name) else None
    except (KeyError, ValueError, OSError):
        return None
