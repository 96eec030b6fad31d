"""Opening the observation files that the settings name."""

import logging
from pathlib import Path

from hpcda.errors import some_of
from hpcda.experiment.scheduling import window_of
from hpcda.observations.sources import FileSource
from hpcda.observations.thinning import EVERY_PLATFORM
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.settings.declare import value_of

log = logging.getLogger("hpcda")

STATIONS = ("observations.excluded_stations", "observations.passive_stations")
BOXES = ("observations.thinning", "observations.super_observations")
PLATFORMS = ("observations.passive_platforms", "localization.by_platform", *BOXES)


def open_files(world: World, settings: Settings) -> FileSource:
    chosen = settings.observations
    source = FileSource(
        world,
        [Path(name) for name in chosen.files or ()],
        window_of(settings),
        Path(chosen.error_table) if chosen.error_table else None,
        [name for key in STATIONS for name in value_of(settings, key)],
    )
    if world.is_root:
        warn_of_absent(settings, *source.names())
    return source


def warn_of_absent(settings: Settings, platforms: set[str], stations: set[str]) -> None:
    """A name may be misspelled. It is no error, since one list may serve many periods."""
    for key in (*PLATFORMS, *STATIONS):
        known = stations if key in STATIONS else platforms
        absent = [
            name
            for name in value_of(settings, key)
            if name not in known and not (key in BOXES and name == EVERY_PLATFORM)
        ]
        if absent:
            hint = (
                "leading zeros count" if key in STATIONS else f"they have {_quoted(sorted(known))}"
            )
            log.warning("%s names %s, which the observations lack; %s.", key, _quoted(absent), hint)


def _quoted(names: list[str]) -> str:
    return some_of([repr(name) for name in names])
