"""The observations of a call: a table or files, which each rank gives whole or not at all."""

import logging
import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcda.calendars import EPOCH, in_calendar
from hpcda.errors import InputError
from hpcda.experiment.in_memory.agreement import digests, refuse_unlike
from hpcda.experiment.sources import calendar_to_read, open_files, operators_of, warn_of_absent
from hpcda.geometry.layout import Layout
from hpcda.io.dates import NO_SUCH_DATE, in_run, reading_in
from hpcda.io.spool import NOWHERE
from hpcda.observations import formats
from hpcda.observations.formats import native
from hpcda.observations.formats.ring import fitted
from hpcda.observations.sources import Source
from hpcda.observations.table import Observations
from hpcda.observations.table_source import TableSource
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.settings.reading import from_mapping
from hpcda.times import from_numpy, iso, to_numpy

log = logging.getLogger("hpcda")

FILES = "observations.files"
ONCE = "Give all observations on every rank, or on one rank and None on the others"


def open_observations(
    world: World, given: Any, settings: Settings, layout: Layout, held: datetime | None
) -> tuple[Source, datetime, bool]:
    """All ranks call this together. `held` is the members' own time.

    With the source come the time of the analysis, and whether that is more than a stand-in.
    """
    operators, time = operators_of(settings, layout), settings.members.time or held
    time, calendar = time and in_calendar(time, settings.calendar), calendar_to_read(settings)
    mine = _understood(given, settings, layout, [*layout.slots, *operators], time)
    found, dated = _of_all(world, mine)
    if isinstance(found, list):
        chosen = settings.observations.model_copy(update={"files": found})
        settings = settings.model_copy(update={"observations": chosen})
        files = open_files(world, settings, NOWHERE, layout)
        middle, files.length = _window(settings, time, files.span)
        return files, middle, True
    first, last = (found.time.min(), found.time.max()) if len(found) else [to_numpy(EPOCH)] * 2
    span = (from_numpy(first, calendar), from_numpy(last, calendar))
    span = span if len(found) or not time else (time, time)
    middle, length = _window(settings, time, span)
    source = TableSource(world, found, length, layout, operators)
    if world.is_root:
        warn_of_absent(settings, source.platforms, set(np.unique(found.station).tolist()))
    return source, middle, dated or time is not None


def _window(
    settings: Settings, time: datetime | None, span: tuple[datetime, datetime]
) -> tuple[datetime, timedelta]:
    """Its middle and length. An empty one amid the observations is a gap, and no mistake."""
    (first, last), length = span, settings.window
    if time is None:
        middle = (first + (last - first) / 2).replace(microsecond=0)
        return middle, last - first + timedelta(seconds=4)
    if time + length / 2 < first or last <= time - length / 2:
        raise InputError(
            f"the window of {settings.window_hours:g} hours round {iso(time)} has no observations, "
            f"which run from {iso(first)} to {iso(last)}. Change time or window_hours."
        )
    return time, length


def _of_all(
    world: World, mine: tuple[Observations | list[str], bool] | None
) -> tuple[Observations | list[str], bool]:
    """Rows count once, however many ranks give them. An empty table leaves it to the others."""
    having = [0] * (mine is not None)
    if world.size > 1:
        found = mine[0] if mine and len(mine[0]) else None
        facts = {"files": found} if isinstance(found, list) else found and digests(found)
        having = refuse_unlike(world, "the observations", facts or None, ONCE)
        having = having or np.flatnonzero(world.allgather(mine is not None)).tolist()
    if not having:
        raise InputError("observations is None; give a table, a dict of columns, or paths")
    if len(having) < world.size:
        return world.broadcast(mine, having[0])
    assert mine is not None
    return mine


def _understood(
    given: Any, settings: Settings, layout: Layout, names: list[str], time: datetime | None
) -> tuple[Observations | list[str], bool] | None:
    """The rows or the whole paths, and whether they have times of their own."""
    if given is None:
        return None
    mark, readings = settings.observations.highest_quality_mark, dict[str, formats.Reading]()
    if isinstance(given, pd.DataFrame) and any(given.index.names):
        given = given.reset_index(allow_duplicates=True)
    if not isinstance(given, pd.DataFrame | Mapping):
        paths = _paths(given)
        readings = {p: rows for p in paths if (rows := native.read_undated(Path(p), names, mark))}
        if not readings:
            return paths, True
        for path in (path for path in paths if path not in readings):
            raise InputError(f"{next(iter(readings))} has no column time, unlike {path}")
    elif columns := [(str(title), cells) for title, cells in given.items()]:
        with reading_in(calendar_to_read(settings)):
            readings["observations"] = native.read_frame(columns, names, mark)
    dated = not all(np.isnat(reading.observations.time).all() for reading in readings.values())
    for place, reading in readings.items():
        reading.observations = fitted(place, reading.observations, layout)
        _complete(reading, settings, names, None if dated else time or EPOCH)
    return Observations.join([reading.observations for reading in readings.values()]), dated


def _paths(given: Any) -> list[str]:
    """Whole, and with their wildcards expanded."""
    paths = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not all(isinstance(path, str | os.PathLike) for path in paths) or hasattr(given, "dims"):
        raise InputError(
            "observations should be a pandas table, a dict of columns, or paths, not "
            f"{type(given).__name__}"
        )
    if not paths:
        raise InputError("observations lists no files")
    return list(from_mapping({FILES: paths}, "", Path())[FILES].value)


def _complete(
    reading: formats.Reading, settings: Settings, names: list[str], time: datetime | None
) -> None:
    """As a file's rows are. All get the `time`, if there is one."""
    table, errors = reading.observations, settings.observations.error_table
    if time:
        reading.observations = replace(table, time=np.full(len(table), to_numpy(time)))
    elif calendar := calendar_to_read(settings):
        reading.observations = replace(table, time=in_run(calendar, table.time))
        reading.leave_out(np.isnat(reading.observations.time), NO_SUCH_DATE.format(calendar))
    reading.format, has_errors = native.NAME, bool(np.isfinite(table.error).any())
    formats.complete_part(reading, Path(errors) if errors else None, has_errors, names)
    for reason, count in sorted(reading.left_out.items()):
        log.warning("Left out %d observations: %s.", count, reason)
