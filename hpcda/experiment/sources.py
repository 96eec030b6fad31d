"""From settings to the source of the observations, and to the times of the analyses."""

import logging
import math
from collections.abc import Collection
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

from hpcda.errors import InputError, check_name, some_of
from hpcda.geometry.layout import Layout
from hpcda.observations.networks import station_network, stations_of
from hpcda.observations.sources import SimulatedSource, Source
from hpcda.observations.thinning import EVERY_PLATFORM
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.settings.declare import value_of
from hpcda.times import Schedule, iso

if TYPE_CHECKING:
    from hpcda.observations.files import FileSource

log = logging.getLogger("hpcda")

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
STATIONS = ("observations.excluded_stations", "observations.passive_stations")
BOXES = ("observations.thinning", "observations.super_observations")
PLATFORMS = ("observations.passive_platforms", "localization.by_platform", *BOXES)


def build_source(
    world: World, settings: Settings, layout: Layout, folder: Path | None = None
) -> tuple[Source, Schedule]:
    """All ranks call this together."""
    if settings.observations.files is None:
        with world.together():
            return _simulated(world, settings, layout), schedule_of(settings)
    source = open_files(world, settings, folder)
    source.layout = layout
    with world.alike():
        schedule = schedule_of(settings, source.span)
        first, last = schedule.time_of(1), schedule.time_of(schedule.cycles)
        if not source.count(first, last):
            raise InputError(
                f"the analyses from {iso(first)} to {iso(last)} have no observations, which run "
                f"from {' to '.join(map(iso, source.span))}. Change start, or leave it out."
            )
    source.tell_left_out(first, last)
    return source, schedule


def open_files(world: World, settings: Settings, folder: Path | None) -> "FileSource":
    from hpcda.observations.files import FileSource

    chosen = settings.observations
    with world.alike():
        if not chosen.files:
            raise InputError("this experiment needs observations: give their files with --obs")
    source = FileSource(
        world,
        [Path(name) for name in chosen.files],
        settings.window,
        folder,
        Path(chosen.error_table) if chosen.error_table else None,
        [name for key in STATIONS for name in value_of(settings, key)],
    )
    if world.is_root:
        _warn_of_absent(settings, source.platforms, source.stations)
    return source


def schedule_of(settings: Settings, observed: tuple[datetime, datetime] | None = None) -> Schedule:
    """What the settings leave open follows from the first and last observation.

    Analyses then fall on whole windows after midnight.
    """
    start, cycles, window = settings.start, settings.cycles, settings.window
    if observed is not None:
        first, last = observed
        if start is None:
            start = EPOCH + (math.ceil((first - EPOCH) / window - 0.5) - 1) * window
        if cycles is None:
            cycles = math.ceil((last - start) / window - 0.5)
            if cycles < 1:
                raise InputError(
                    f"start = {iso(start)} is too late: the observations end at {iso(last)}"
                )
    if start is None or cycles is None:
        raise InputError("a twin experiment needs the settings start and cycles")
    if cycles * (window / timedelta(days=366)) > 9000 - start.year:
        raise InputError(f"cycles = {cycles} windows of {window} would pass the year 9000")
    return Schedule(start, window, cycles)


def _simulated(world: World, settings: Settings, layout: Layout) -> SimulatedSource:
    chosen = settings.observations
    for name in chosen.errors:
        check_name("observations.errors", name, list(layout.slots))
    share = station_network(layout, chosen.network, chosen.errors, world.rank, world.size)
    if world.is_root and any(value_of(settings, key) for key in STATIONS):
        _warn_of_absent(settings, (), set(stations_of(layout, chosen.network)[0].tolist()))
    spread = settings.window if chosen.times == "spread" else None
    return SimulatedSource(layout, share, settings.seed, spread, settings.draws == "by-row")


def _warn_of_absent(settings: Settings, platforms: Collection[str], stations: set[str]) -> None:
    """A name may be misspelled. It is no error, since one list may serve many periods."""
    for key in (*PLATFORMS, *STATIONS):
        known = stations if key in STATIONS else platforms
        absent = [
            name
            for name in value_of(settings, key)
            if name not in known and not (key in BOXES and name == EVERY_PLATFORM)
        ]
        if absent:
            hint = "leading zeros count" if key in STATIONS else f"they have {_quoted(known)}"
            log.warning("%s names %s, which the observations lack; %s.", key, _quoted(absent), hint)


def _quoted(names: Collection[str]) -> str:
    return some_of([repr(name) for name in names])
