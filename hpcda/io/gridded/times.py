"""The times of a CF file, to the second and in its own calendar."""

import logging
import re
from collections.abc import Collection
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.calendars import in_calendar, time_at
from hpcda.errors import InputError
from hpcda.io.gridded.time_units import (
    calendar_in,
    reference_in,
    roundest,
    seconds_in,
    seconds_per,
)
from hpcda.parallel.launcher import task_number

log = logging.getLogger("hpcda")

PERIODS = ("forecast_period", "step", "leadtime", "lead_time")


def clock_of(dataset: Any, along: Collection[str] | None = None) -> Any:
    """The variable that says when the file is valid, or a field with such dimensions; or None."""

    def fitness(clock: Any) -> tuple[int, ...]:
        named = clock.name == "valid_time", clock.name == "time"
        return bool(along) and clock.size > 1, not _is_reference(clock), *named, clock.ndim

    variables = dataset.variables.values()
    bounds = {name for variable in variables for name in _bounds_of(variable)}
    fit = (v for v in variables if (v.ndim <= 1 if along is None else {*v.dimensions} <= {*along}))
    clocks = (v for v in fit if " since " in str(getattr(v, "units", "")) and v.name not in bounds)
    return max(clocks, key=fitness, default=None)


def dates_of(path: Path, clock: Any, dataset: Any = None) -> list[datetime]:
    """NCEP/NCAR's year 1 is Julian, as the standard calendar has it.

    If the clock says when a forecast began, the `dataset` may say how long that has run.
    """
    try:
        calendar, period = calendar_in(clock), _period_of(clock, dataset)
        seconds, slack = seconds_in(clock, calendar)
        if period is not None:
            if period.size > 1:
                raise ValueError(f"they are the start of several {period.name}; add a valid_time")
            more, looser = seconds_in(period, calendar)
            seconds, slack = seconds + more, slack + looser
        seconds = seconds + reference_in(clock.units, calendar).timestamp()
        if (np.abs(seconds) > 2.5e11).any():
            raise ValueError("they lie beyond the year 9999")
        whole = roundest(seconds, slack)
        if np.abs(whole - seconds).max(initial=0) > 0.5 or slack.max(initial=0) >= 30:
            _warn_of_rounding(clock.units, str(clock.dtype), round(2 * slack.max()))
        return [time_at(calendar, timedelta(seconds=count)) for count in whole.tolist()]
    except (ValueError, OverflowError, TypeError) as error:
        named = getattr(clock, "calendar", "standard")
        raise InputError(
            f"{path}: the times in '{clock.units}' ({named} calendar) are not dates: {error}"
        ) from error


def times_in(path: Path, dataset: Any) -> list[datetime]:
    """Empty if there is none, or a single one that is no date."""
    clock = clock_of(dataset)
    try:
        return [] if clock is None else dates_of(path, clock, dataset)
    except InputError:
        if clock.size > 1:
            raise
        return []


def refuse_unread(path: Path, dataset: Any, cure: str) -> None:
    """A file that states a time is not one without a time, even if that cannot be understood."""
    clock = clock_of(dataset)
    if clock is None or getattr(clock, "calendar", "") == "none":
        return
    try:
        if re.search(r" since +\d", clock.units):  # and not "since the start"
            dates_of(path, clock, dataset)
    except InputError as error:
        raise InputError(f"{error}{cure}") from None


def set_time(path: Path, dataset: Any, index: int, time: datetime) -> None:
    """Its bounds move with it. The units change if the clock's type cannot hold it exactly."""
    times, clock = times_in(path, dataset), clock_of(dataset)
    if not times or times[index] == time:
        return
    calendar = calendar_in(clock)
    time = in_calendar(time, calendar, f"{path}: the time")
    shift, origin = np.zeros(len(times)), reference_in(clock.units, calendar).timestamp()
    shift[index] = (time - times[index]).total_seconds()
    parts = [clock, *(dataset[name] for name in _bounds_of(clock) if name in dataset.variables)]
    seconds = [_since_1970(part, clock, origin) + shift[:, None] for part in parts]
    for units in (clock.units, f"seconds since {time:%Y-%m-%d %H:%M:%S}"):
        numbers = _in_units(seconds, units, calendar)
        if numbers and all(map(_holds, parts, numbers)):
            break
    else:
        raise InputError(f"{path}: {clock.name}, of the type {clock.dtype}, cannot hold {time}")
    for part, values in zip(parts, numbers, strict=True):
        part[...] = _packed(part, values).astype(part.dtype).reshape(part.shape)
        if getattr(part, "units", units) != units:
            part.units = units


def _is_reference(clock: Any) -> bool:
    words = f"{clock.name} {getattr(clock, 'standard_name', '')}".lower()
    return bool(re.search(r"reference|ref_?time|init(ial)?_?time", words))


def _period_of(clock: Any, dataset: Any) -> Any:
    variables = dataset.variables.values() if dataset is not None and _is_reference(clock) else ()
    periods = (v for v in variables if {v.name, getattr(v, "standard_name", "")} & {*PERIODS})
    return next((period for period in periods if hasattr(period, "units")), None)


def _bounds_of(variable: Any) -> list[str]:
    return [str(getattr(variable, n)) for n in ("bounds", "climatology") if hasattr(variable, n)]


def _since_1970(part: Any, clock: Any, origin: float) -> Floats:
    """In seconds, by record. Bounds are in their clock's units."""
    seconds, slack = seconds_in(part, calendar_in(clock), clock.units)
    return roundest(origin + seconds, slack).reshape(clock.size, -1)


def _in_units(seconds: list[Floats], units: str, calendar: str) -> list[Floats]:
    try:
        origin, unit = reference_in(units, calendar).timestamp(), seconds_per(units, calendar)
    except ValueError:  # months, of which there were none so far
        return []
    return [(values - origin) / unit for values in seconds]


def _packed(part: Any, values: Floats) -> Floats:
    return (values - float(getattr(part, "add_offset", 0))) / float(
        getattr(part, "scale_factor", 1)
    )


def _holds(part: Any, values: Floats) -> bool:
    with np.errstate(invalid="ignore"):
        return np.array_equal(_packed(part, values).astype(part.dtype), _packed(part, values))


@cache
def _warn_of_rounding(units: str, kind: str, step: int) -> None:
    if task_number() == 0:
        log.warning(
            "Times in '%s' are %s, which has steps of %d s there. Each is taken for the roundest "
            "time that it can stand for.",
            *(units, kind, step),
        )
