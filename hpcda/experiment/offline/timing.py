"""Finding the time of an offline analysis. All observations of its window are compared with it."""

import logging
from datetime import datetime
from pathlib import Path

from hpcda.calendars import in_calendar
from hpcda.errors import InputError
from hpcda.io.gridded.files import format_of, opened
from hpcda.io.gridded.times import refuse_unread
from hpcda.io.members import times_of
from hpcda.io.members.member import calendar_among, index_of, listed
from hpcda.observations.files import FileSource
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.times import iso

log = logging.getLogger("hpcda")


def with_calendar(world: World, settings: Settings, paths: list[Path]) -> Settings:
    """The members' own, unless the settings name one."""
    if settings.calendar:
        return settings
    held = _held(world, paths)
    with world.alike():
        return settings.model_copy(update={"calendar": calendar_among(held)})


def time_of_analysis(
    world: World, settings: Settings, paths: list[Path], source: FileSource
) -> datetime:
    held = _held(world, paths)
    with world.alike():
        times = held[paths[0]]
        time, how = _choose(settings, paths[0], times, source)
        time = in_calendar(time, settings.calendar, "the analysis of")
        for path in paths:
            index_of(path, held[path], time)
            if len(held[path]) == 1 and held[path] != times and held[path] != [time]:
                has = f"holds {listed(times)}" if times else "has no time"
                raise InputError(f"{path} holds {listed(held[path])}, but {paths[0]} {has}")
        if not source.count(time, time):
            first, last = map(iso, source.span)
            raise InputError(
                f"the window of {settings.window_hours:g} hours round {iso(time)} ({how}) has no "
                f"observations, which run from {first} to {last}. Change members.time or "
                "window_hours."
            )
    if world.is_root:
        log.info("The analysis is at %s: %s.", iso(time), how)
        if len(times) == 1 and times != [time]:
            log.warning("The files hold %s, and keep it.", listed(times))
    source.tell_left_out(time, time)
    return time


def _held(world: World, paths: list[Path]) -> dict[Path, list[datetime]]:
    with world.together():
        mine = {path: times_of(path) for path in paths[world.rank :: world.size]}
    return {path: times for part in world.allgather(mine) for path, times in part.items()}


def _choose(
    settings: Settings, path: Path, times: list[datetime], source: FileSource
) -> tuple[datetime, str]:
    if settings.members.time:
        return settings.members.time, "as members.time says"
    if len(times) == 1:
        return times[0], "the time in the files"
    first, last = source.span
    if not times and format_of(path) == "NetCDF":
        with opened(path) as dataset:
            refuse_unread(path, dataset, ". Or say which time it holds, with members.time")
    if not times and last - first < settings.window:
        middle = first + (last - first) / 2
        return middle.replace(
            microsecond=0
        ), "the middle of the observations, as the files have none"
    times = [in_calendar(time, settings.calendar, f"{path}: the time") for time in times]
    observed = [time for time in times if source.count(time, time)]
    if len(observed) == 1:
        return observed[0], "the only one of the files' times with observations in its window"
    raise InputError(
        f"{path} {f'holds {listed(times)}' if times else 'has no time that is a date'}, and the "
        f"observations run from {iso(first)} to {iso(last)}. Say which time to analyse, as in "
        f"--set members.time={iso([*observed, *times, first][0])}"
    )
