"""What an observation's bias may depend on: a column of its table, or a built-in predictor."""

import re
from collections.abc import Callable
from datetime import datetime

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.calendars import calendar_of, time_labelled
from hpcda.errors import InputError, some_of
from hpcda.observations.table import Observations
from hpcda.times import to_numpy

REFERENCE_PRESSURE = 500.0  # hPa
OBLIQUITY = np.radians(23.44)
EQUINOX = 0.217  # the share of the year that has passed by then
POWER = re.compile(r"(.+?)\s*\^\s*([2-9])")


def sine_of_sun(table: Observations, time: datetime) -> Floats:
    """Of its elevation, by mean solar time and on a circular orbit. That is good to 5°."""
    years = (time_labelled(calendar_of(time), time.year + n, 1, 1) for n in (0, 1))
    first, last = map(to_numpy, years)
    season = 2 * np.pi * ((table.time - first) / (last - first) - EQUINOX)
    declination = np.arcsin(np.sin(OBLIQUITY) * np.sin(season))
    lat, lon = np.radians(table.position).T
    hour = 2 * np.pi * ((table.time - first) / np.timedelta64(1, "D") - 0.5) + lon
    sine = np.sin(lat) * np.sin(declination) + np.cos(lat) * np.cos(declination) * np.cos(hour)
    return np.clip(sine, -1, 1)


def _log_pressure(table: Observations, time: datetime) -> Floats:
    pressure = table.rough_pressure
    return np.log(np.where(pressure > 0, pressure, np.nan) / REFERENCE_PRESSURE)


ON_EARTH: dict[str, Callable[[Observations, datetime], Floats]] = {
    "ln_p": _log_pressure,
    "latitude": lambda table, time: table.position[:, 0],
    "solar_elevation": lambda *given: np.degrees(np.arcsin(sine_of_sun(*given))),
    "daylight": lambda *given: np.maximum(sine_of_sun(*given), 0),
}


def predictor(name: str, table: Observations, time: datetime, modelled: Floats, key: str) -> Array:
    """Numbers, which are 0 where a row has none, or else texts, of which each has its constant.

    `modelled` is the model's value of each row, and `key` is the setting that names the predictor.
    The table's own columns come before the built-in predictors.
    """
    columns = table.columns() | {"constant": np.ones(len(table))}
    columns.setdefault("background", modelled)
    del columns["time"], columns["value"], columns["platform"], columns["variable"]
    built_in = ON_EARTH if "lat" in columns else {}
    found = None if name in columns else POWER.fullmatch(name)
    base, power = (found[1], int(found[2])) if found else (name, 1)
    if base not in columns and base not in built_in:
        known = some_of(sorted({*columns, *built_in}), 40)
        raise InputError(f"{key}: there is no predictor {base!r}; these observations have {known}")
    values = columns[base] if base in columns else built_in[base](table, time)
    if values.dtype.kind != "U":
        return np.where(np.isfinite(values), values, 0.0) ** power
    if found:
        raise InputError(f"{key}: the column {base} holds text, which has no power")
    return values
