"""What a reader returns, and the steps that readers share."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hpcda.arrays import Array, Bools, Floats, Times
from hpcda.observations.table import Observations, on_globe

WORST_MARK = 3  # on NCEP's scale: 0-1 good, 2 not checked, 3 suspect, 4-15 rejected
BAD_MARK = f"quality mark above {WORST_MARK}"
SURFACE_PLATFORMS = ("surface", "ship")

_STAND_INS = (-99.9, -999, -999.9, -999.99, -8888, -9999, -9999.9, -9999.99, -32767, -32768)
_MORE_STAND_INS = (-99999, -888888, -999999, -9999999, 999999, 9999999)


@dataclass
class Reading:
    observations: Observations
    left_out: Counter[str] = field(default_factory=Counter)  # how many rows, by reason
    format: str = ""
    table_errors: int = 0  # how many rows have their error from the error table

    def leave_out(self, rows: Bools, reason: str) -> None:
        if rows.any():
            self.left_out[reason] += int(rows.sum())
            self.observations = self.observations[~rows]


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
    placed by the station's elevation, and the rest by its pressure.
    """
    level, column = np.nonzero(np.isfinite(np.stack(list(values.values()), axis=1)))

    def pick(columns: Mapping[str, Floats] | None) -> Floats:
        absent = np.full(len(levels), np.nan)
        return np.stack([(columns or {}).get(name, absent) for name in values])[column, level]

    rows, variable = levels[level], np.array(list(values))[column]
    grounded = np.isin(rows.platform, SURFACE_PLATFORMS) | (variable == "ps")
    reading = Reading(
        replace(
            rows,
            pressure=np.where(grounded, np.nan, rows.pressure),
            elevation=np.where(grounded, rows.elevation, np.nan),
            variable=variable,
            value=pick(values),
            error=pick(errors),
        )
    )
    reading.leave_out(pick(marks) > WORST_MARK, BAD_MARK)
    return reading
