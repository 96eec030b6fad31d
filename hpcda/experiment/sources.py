"""From settings to the source of the observations, and to the times of the analyses."""

import logging
import math
from collections.abc import Collection
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcda.calendars import EPOCH, GREGORIAN, Date, in_calendar
from hpcda.errors import InputError, check_name, some_of
from hpcda.experiment.arrivals import Arrivals
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Meters
from hpcda.observations.correlations import rules_of
from hpcda.observations.networks import listed_reports, station_network, stations_of
from hpcda.observations.planted import CORRELATIONS, Faults, dealt_out
from hpcda.observations.platform_networks import platform_network
from hpcda.observations.representation import REPRESENTATION, platforms_among
from hpcda.observations.sources import SimulatedSource, Source
from hpcda.observations.table import Observations
from hpcda.observations.thinning import EVERY_PLATFORM
from hpcda.operators.built_in import BUILT_IN
from hpcda.operators.derived import Derived
from hpcda.parallel.reproducible import keys_of
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.settings.declare import value_of
from hpcda.settings.own_operators import load_operator
from hpcda.settings.stored import with_files
from hpcda.times import Schedule, iso

if TYPE_CHECKING:
    from hpcda.observations.files import FileSource

log = logging.getLogger("hpcda")

STATIONS = ("observations.excluded_stations", "observations.passive_stations")
BOXES = ("observations.thinning", "observations.super_observations")
PLATFORMS = (
    *(
        "observations.passive_platforms",
        "observations.bias_predictors",
        "observations.correlations",
    ),
    *("localization.by_platform", *BOXES),
)


def build_source(
    world: World,
    settings: Settings,
    layout: Layout,
    folder: Path | None = None,
    arrivals: Arrivals | None = None,
) -> tuple[Source, Schedule]:
    """All ranks call this together. A run has `arrivals`, which choose its files."""
    if settings.observations.files is None:
        with world.together():
            twin, schedule = _simulated(world, settings, layout), schedule_of(settings)
        _plant(world, settings, twin, schedule.start)
        return twin, schedule
    chosen = arrivals or Arrivals(settings.observations.files)
    source = open_files(world, with_files(settings, chosen.files), folder, layout)
    with world.alike():
        schedule = schedule_of(settings, source.span, chosen.extends)
        if chosen.drop_repeated(source, schedule):
            source = open_files(world, with_files(settings, chosen.files), folder, layout)
        first, last = schedule.time_of(1), schedule.time_of(schedule.cycles)
        if not (chosen.done or source.count(first, last)):
            raise InputError(
                f"the analyses from {iso(first)} to {iso(last)} have no observations, which run "
                f"from {' to '.join(map(iso, source.span))}. Change start, or leave it out."
            )
    source.tell_left_out(first, last, chosen.done)
    if arrivals:
        arrivals.take_stock(source, schedule)
    return source, schedule


def open_files(
    world: World, settings: Settings, folder: Path | None, layout: Layout
) -> "FileSource":
    from hpcda.observations.files import FileSource

    chosen = settings.observations
    with world.together():
        if not chosen.files:
            raise InputError("this experiment needs observations: give their files with --obs")
        operators = operators_of(settings, layout)
    source = FileSource(
        world,
        [Path(name) for name in chosen.files],
        settings.window,
        layout,
        operators,
        folder,
        Path(chosen.error_table) if chosen.error_table else None,
        [name for key in STATIONS for name in value_of(settings, key)],
        chosen.highest_quality_mark,
        calendar_to_read(settings),
    )
    if world.is_root:
        warn_of_absent(settings, source.platforms, source.stations)
    return source


def calendar_to_read(settings: Settings) -> str | None:
    """None if the observations' times are the usual ones: Gregorian, and not of an early year."""
    early = any(isinstance(time, Date) for time in (settings.start, settings.members.time))
    return settings.calendar or (GREGORIAN if early else None)


def schedule_of(
    settings: Settings, observed: tuple[datetime, datetime] | None = None, extends: bool = False
) -> Schedule:
    """What the settings leave open follows from the first and last observation.

    Analyses then fall on whole windows after midnight. A run that `extends` reaches the last
    observation, even beyond its `cycles`.
    """
    start, cycles, window = settings.start, settings.cycles, settings.window
    start = start and in_calendar(start, settings.calendar, "start =")
    if observed is not None:
        first, last = observed
        if start is None:
            windows = math.ceil((first - EPOCH) / window - 0.5) - 1
            start = first + (windows * window - (first - EPOCH))
        if cycles is None or extends:
            cycles = max(cycles or 0, math.ceil((last - start) / window - 0.5))
            if cycles < 1:
                raise InputError(
                    f"start = {iso(start)} is too late: the observations end at {iso(last)}"
                )
    if start is None or cycles is None:
        raise InputError("a twin experiment needs the settings start and cycles")
    if cycles * (window / timedelta(days=366)) > 9000 - start.year:
        raise InputError(f"cycles = {cycles} windows of {window} would pass the year 9000")
    return Schedule(start, window, cycles)


def operators_of(settings: Settings, layout: Layout) -> dict[str, Derived]:
    """The user's own come before the model's variables, and those before the built-in ones."""
    own = settings.observations.operators
    built_in = {name: rule for name, rule in BUILT_IN.items() if name not in layout.slots}
    return built_in | {name: Derived(load_operator(name, own[name])) for name in sorted(own)}


def _simulated(world: World, settings: Settings, layout: Layout) -> SimulatedSource:
    chosen, operators = settings.observations, operators_of(settings, layout)
    names = [*layout.slots, *operators]
    for name in chosen.errors:
        check_name("observations.errors", name, names)
    if chosen.spacing:
        listed: Observations | None = platform_network(layout, chosen.spacing, chosen.errors)
    else:
        listed = listed_reports(chosen.network, names)
    if listed:
        derived = {name: operators[name] for name in operators if name in listed.variable}
        share = listed[keys_of(*listed.position.T) % world.size == world.rank]
        optional, stations = sorted(listed.optional()), listed.station
        platforms = tuple(np.unique(listed.platform).tolist())
    else:
        derived = {name: operators[name] for name in operators if name in chosen.errors}
        ranks = world.rank, world.size
        share = station_network(layout, chosen.network, chosen.errors, *ranks, derived)
        optional = [layout.levels.kind] if isinstance(layout.levels, Meters) else []
        stations, platforms = None, ("simulated",)
    for name in chosen.operators.keys() - derived.keys():
        raise InputError(
            f"observations.operators.{name} would be ignored: this twin experiment makes no such "
            f"reports. Give them an error, as in observations.errors.{name} = 1.0."
        )
    for name in (name for name, rule in derived.items() if not rule.suits(layout)):
        raise InputError(f"{name} needs a model with {', '.join(derived[name].needs)}")
    if world.is_root and any(value_of(settings, key) for key in (*STATIONS, *PLATFORMS)):
        stations = stations_of(layout, chosen.network)[0] if stations is None else stations
        warn_of_absent(settings, (*platforms, *chosen.platform_shares), set(stations.tolist()))
    spread, by_row = (
        settings.window if chosen.times == "spread" else None,
        settings.draws == "by-row",
    )
    return SimulatedSource(
        layout, share, settings.seed, spread, by_row, derived, (*optional,), platforms
    )


def _plant(world: World, settings: Settings, source: SimulatedSource, start: datetime) -> None:
    """The platforms and the faults of a twin experiment. All ranks call this together."""
    chosen = settings.observations
    if chosen.platform_shares:
        with world.alike():
            source.share = dealt_out(source.share, chosen.platform_shares)
        platforms = world.allgather({*source.share.platform.tolist()})
        source.platforms = tuple(sorted(set[str]().union(*platforms)))
    with world.together():
        given = chosen.planted_correlations, source.layout, source.optional_columns
        gross = chosen.planted_gross_share, chosen.planted_gross_factor
        source.faults = Faults(chosen.planted_biases, *gross, rules_of(CORRELATIONS, *given))
    source.faults.refuse_idle(world, source.share, start)


def warn_of_absent(settings: Settings, platforms: Collection[str], stations: set[str]) -> None:
    """A name may be misspelled. It is no error, since one list may serve many periods."""
    named = {key: value_of(settings, key) for key in (*PLATFORMS, *STATIONS)}
    named[REPRESENTATION] = platforms_among(settings.observations.representation_errors)
    for key, names in named.items():
        known = stations if key in STATIONS else platforms
        absent = [
            name
            for name in names
            if name not in known and not (key in BOXES and name == EVERY_PLATFORM)
        ]
        if absent:
            hint = "leading zeros count" if key in STATIONS else f"they have {_quoted(known)}"
            log.warning("%s names %s, which the observations lack; %s.", key, _quoted(absent), hint)


def _quoted(names: Collection[str]) -> str:
    return some_of([repr(name) for name in names])
