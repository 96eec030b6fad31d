"""What a reader returns, and the steps that readers share."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import SupportsInt

import numpy as np

from hpcda.arrays import Array, Bools, Floats, Texts, Times
from hpcda.observations.conversions import ALTIMETER
from hpcda.observations.table import Observations, on_globe

WORST_MARK = 3  # on NCEP's scale: 0-1 good, 2 not checked, 3 suspect, 4-15 rejected
SURFACE_PLATFORMS = ("surface", "ship")
WHOLE_COLUMN = ("sea_level_pressure", "precipitable_water")  # they need no level

_STAND_INS = (-99.9, -999, -999.9, -999.99, -8888, -9999, -9999.9, -9999.99, -32767, -32768)
_MORE_STAND_INS = (-99999, -888888, -999999, -9999999, 999999, 9999999)


@dataclass
class Reading:
    """The rows of a file, and an account of the rest.

    A value is one number of an observed quantity, and a wind is two. A reader counts `in_file`
    in the file as it is stored, and gives a reason for each value of which it makes no row.
    """

    observations: Observations
    left_out: Counter[str] = field(default_factory=Counter)  # how many values, by reason
    format: str = ""
    table_errors: int = 0  # how many rows have their error from the error table
    in_file: int = 0  # how many values the file holds
    marks: Floats | None = None  # each row's quality mark, until the bad ones are left out
    unread: Counter[str] = field(default_factory=Counter)  # pieces whose values cannot be counted

    @classmethod
    def join(cls, parts: Sequence["Reading"]) -> "Reading":
        marks = [np.zeros(len(p.observations)) if p.marks is None else p.marks for p in parts]
        return cls(
            Observations.join([part.observations for part in parts]),
            sum((part.left_out for part in parts), Counter[str]()),
            ", ".join(dict.fromkeys(part.format for part in parts if part.format)),
            sum(part.table_errors for part in parts),
            sum(part.in_file for part in parts),
            np.concatenate([np.empty(0), *marks]),
            sum((part.unread for part in parts), Counter[str]()),
        )

    @property
    def unaccounted(self) -> int:
        """Zero, unless a reader loses values or makes them up."""
        return self.in_file - len(self.observations) - self.left_out.total()

    def leave_out(self, rows: Bools, reason: str) -> None:
        if rows.any():
            self.pass_over(rows.sum(), reason)
            self.observations = self.observations[~rows]
            self.marks = None if self.marks is None else self.marks[~rows]

    def pass_over(self, count: SupportsInt, reason: str) -> None:
        """Account for values of the file that never became rows."""
        self.left_out += {reason: int(count)}

    def accept(self, highest_mark: float) -> None:
        if self.marks is not None:
            self.leave_out(self.marks > highest_mark, f"quality mark above {highest_mark}")
        self.marks = None


def without_stand_ins(values: Floats, least: float = -200) -> Floats:
    """NaN in place of the numbers that files use for "missing", where they lie below `least`."""
    stand_in = np.isin(values, _STAND_INS + _MORE_STAND_INS) & ((values < least) | (values > 0))
    return np.where(stand_in | ~(np.abs(values) < 1e9), np.nan, values + 0.0)


def as_written(values: Array) -> Floats:
    """In double precision, in which a single-precision 217.85 is 217.85 and not 217.850006."""
    if values.dtype.kind == "f" and values.dtype.itemsize == 4:
        distinct, rows = np.unique(values, return_inverse=True)
        return distinct.astype(str).astype(float)[rows].reshape(values.shape)
    return values.astype(float)


def positions(lat: Floats, lon: Floats) -> Floats:
    """NaN for what is not a place on the globe."""
    real = (np.abs(lat) <= 90) & (np.abs(lon) <= 720)
    return on_globe(np.where(real, lat, np.nan), np.where(real, lon, np.nan))


def times_of(year: Array, month: Array, day: Array, seconds: Array) -> Times:
    """NaT for what is not a date."""
    real = (year >= 1000) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1) & (day <= 31)
    months = np.where(real, (year - 1970) * 12 + month - 1, 0).astype(int).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.where(real, day - 1, 0).astype(int)
    real &= days.astype("datetime64[M]") == months
    return later(days.astype("datetime64[s]"), np.where(real, seconds, np.nan))


def later(times: Times | np.datetime64, seconds: Floats) -> Times:
    """NaT where the seconds are missing, or lead out of the years that have four digits."""
    real = np.abs(seconds) < 1e12
    result = times + np.round(np.where(real, seconds, 0)).astype("timedelta64[s]")
    real &= (result >= np.datetime64("1000")) & (result < np.datetime64("9999"))
    return np.where(real, result, np.datetime64("NaT", "s"))


def one_row_each(
    levels: Observations,
    values: Mapping[str, Floats],
    errors: Mapping[str, Floats] | None = None,
    marks: Mapping[str, Floats] | None = None,
) -> Reading:
    """From a row for each level, with several variables, to a row for each value that is present.

    `levels` gives the time and place. Surface pressure, and all that surface platforms report, is
    placed by the station's elevation, and the rest by its pressure, or else by its height. The
    result's `in_file` counts the values that are given here.
    """
    level, column = np.nonzero(np.isfinite(np.stack(list(values.values()), axis=1)))

    def pick(columns: Mapping[str, Floats] | None) -> Floats:
        absent = np.full(len(levels), np.nan)
        return np.stack([(columns or {}).get(name, absent) for name in values])[column, level]

    rows, variable = levels[level], np.array(list(values))[column]
    grounded = on_ground(rows.platform, variable)
    table = replace(
        rows,
        pressure=np.where(grounded, np.nan, rows.pressure),
        height=np.where(grounded | (rows.pressure > 0), np.nan, rows.height),
        elevation=np.where(grounded, rows.elevation, np.nan),
        variable=variable,
        value=pick(values),
        error=pick(errors),
    )
    return Reading(table, in_file=len(table), marks=pick(marks))


def on_ground(platform: Texts, variable: Texts) -> Bools:
    """The rows that the station's elevation places."""
    return np.isin(platform, SURFACE_PLATFORMS) | np.isin(
        variable, ("ps", ALTIMETER, *WHOLE_COLUMN)
    )
