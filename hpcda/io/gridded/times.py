"""The times of a CF file."""

import re
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.errors import InputError


def clock_of(dataset: Any, along: Collection[str] | None = None) -> Any:
    """The variable that says when the file is valid, or a field with such dimensions; or None."""

    def fitness(clock: Any) -> tuple[int, ...]:
        reference = "reference" in f"{clock.name} {getattr(clock, 'standard_name', '')}"
        named = clock.name == "valid_time", clock.name == "time"
        return bool(along) and clock.size > 1, not reference, *named, clock.ndim

    variables = dataset.variables.values()
    fit = (v for v in variables if (v.ndim <= 1 if along is None else {*v.dimensions} <= {*along}))
    clocks = (v for v in fit if " since " in str(getattr(v, "units", "")))
    return max(clocks, key=fitness, default=None)


def dates_of(path: Path, clock: Any) -> list[datetime]:
    """To the nearest minute. NCEP/NCAR's year 1 is Julian, as the standard calendar has it."""
    import netCDF4

    units, calendar = _reckoning(clock)
    try:
        dates: Any = netCDF4.num2date(np.ravel(clock[...]), units, calendar)
        dates = [date + timedelta(seconds=30) for date in dates]
        return [datetime(d.year, d.month, d.day, d.hour, d.minute, tzinfo=UTC) for d in dates]
    except (ValueError, OverflowError, TypeError) as error:
        raise InputError(
            f"{path}: the times in '{clock.units}' ({calendar} calendar) are not dates: {error}"
        ) from error


def times_in(path: Path, dataset: Any) -> list[datetime]:
    """Empty if there is none, or a single one that is no date."""
    clock = clock_of(dataset)
    try:
        return [] if clock is None else dates_of(path, clock)
    except InputError:
        if clock.size > 1:
            raise
        return []


def set_time(path: Path, dataset: Any, index: int, time: datetime) -> None:
    """The units change if the clock's type cannot hold the time exactly."""
    import netCDF4

    times, clock = times_in(path, dataset), clock_of(dataset)
    if not times or times[index] == time:
        return
    times[index] = time
    dates = [moment.replace(tzinfo=None) for moment in times]
    own, calendar = _reckoning(clock)
    for units in (own, f"seconds since {dates[index]:%Y-%m-%d %H:%M:%S}"):
        numbers = np.asarray(netCDF4.date2num(dates, units, calendar), float)
        if np.array_equal(numbers.astype(clock.dtype), numbers):
            break
    clock[...] = numbers.astype(clock.dtype).reshape(clock.shape)
    if units != own:
        clock.units = units


def _reckoning(clock: Any) -> tuple[str, str]:
    """The units and the calendar, as the library understands them."""
    units = re.sub(r"(-\d+[ T]\d{1,2})$", r"\1:00", clock.units.strip())  # an hour alone
    return units, str(getattr(clock, "calendar", "standard")).lower()
