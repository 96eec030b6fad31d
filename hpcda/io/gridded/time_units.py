"""What the numbers of a CF time stand for: "hours since 2001-02-13 06:00 -6:00", in a calendar."""

import re
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.calendars import ALIASES, CALENDARS, time_labelled

SECONDS = {
    **dict.fromkeys(("nanosecond", "ns"), 1e-9),
    **dict.fromkeys(("microsecond", "microsec", "us"), 1e-6),
    **dict.fromkeys(("millisecond", "millisec", "msec", "ms"), 1e-3),
    **dict.fromkeys(("second", "sec", "s"), 1),
    **dict.fromkeys(("minute", "min"), 60),
    **dict.fromkeys(("hour", "hr", "h"), 3600),
    **dict.fromkeys(("day", "d"), 86400),
    "week": 7 * 86400,
    "common_year": 365 * 86400,
}
# In days, where a calendar has only one length for them.
LONG_UNITS = {
    "month": {"360_day": 30},
    "year": {"360_day": 360, "noleap": 365, "all_leap": 366},
}
ROUND = (86400, 3600, 1800, 900, 600, 300, 60, 30, 10)  # seconds

_REFERENCE = re.compile(
    r"(-?\d{1,4})(?:-(\d\d?)(?:-(\d\d?))?)?"
    r"(?:(?:\s+|[T_])(\d\d?)(?::(\d\d?)(?::(\d\d?(?:\.\d*)?))?)?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([-+]|(?<=\s))(\d\d?):?(\d\d)?)?",
    re.IGNORECASE,
)


def calendar_in(clock: Any) -> str:
    name = str(getattr(clock, "calendar", "")).strip().lower() or "standard"
    if (name := ALIASES.get(name, name)) not in CALENDARS:
        raise ValueError(f"the calendar should be one of {', '.join(CALENDARS)}")
    return name


def reference_in(units: str, calendar: str) -> datetime:
    if not (found := _REFERENCE.fullmatch(units.partition(" since ")[2].strip())):
        raise ValueError("what follows 'since' should be like 2001-02-13 06:00:00 +01:00")
    year, month, day, hour, minute, second, sign, *zone = found.groups()
    start = time_labelled(calendar, int(year), int(month or 1), int(day or 1))
    ahead = timedelta(hours=int(zone[0] or 0), minutes=int(zone[1] or 0)) * (-1) ** (sign == "-")
    within = timedelta(hours=int(hour or 0), minutes=int(minute or 0), seconds=float(second or 0))
    return start + (within - ahead)


def seconds_per(units: str, calendar: str) -> float:
    """Of the unit before any "since"."""
    name = units.partition(" since ")[0].strip().lower()
    name = name if name in SECONDS else name.removesuffix("s")
    if name in LONG_UNITS and calendar not in LONG_UNITS[name]:
        raise ValueError(
            f"a {name} may be one of the calendar or, as CF has it, one of a mean length. Give "
            "the times in days or hours"
        )
    if name not in (*SECONDS, *LONG_UNITS):
        raise ValueError(f"'{name}' is no unit of time")
    return SECONDS.get(name) or 86400 * LONG_UNITS[name][calendar]


def seconds_in(variable: Any, calendar: str, units: str = "") -> tuple[Floats, Floats]:
    """A variable's values in seconds, and how far their type may have rounded each."""
    stored = np.asarray(variable[...]).ravel()
    scale, offset = getattr(variable, "scale_factor", 1), getattr(variable, "add_offset", 0)
    values = stored.astype(float) * float(scale) + float(offset)
    if not np.isfinite(values).all() or (stored == getattr(variable, "_FillValue", np.nan)).any():
        raise ValueError("some are missing")
    if not values.any():  # in any unit
        return values, values
    unit = seconds_per(units or variable.units, calendar)
    step = np.spacing(np.abs(stored)) if stored.dtype.kind == "f" else np.zeros(len(stored))
    return values * unit, step.astype(float) * abs(float(scale)) * unit / 2


def roundest(seconds: Floats, slack: Floats) -> Floats:
    """Whole seconds; and within a wider slack the roundest time, since that was likely meant."""
    best = np.rint(seconds)
    for step in reversed(ROUND):
        near = np.rint(seconds / step) * step
        best = np.where(np.abs(near - seconds) <= slack, near, best)
    return best
