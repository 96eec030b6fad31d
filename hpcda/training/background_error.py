"""3DVAR's statistics: from the user's file, from the cache, or trained now."""

from functools import cache
from pathlib import Path

from hpcda.arrays import Array, OnDemand
from hpcda.calendars import in_calendar
from hpcda.errors import InputError
from hpcda.filters.var3d.statistics import LARGEST_MATRIX
from hpcda.geometry.grids import GlobalGrid, Ring
from hpcda.geometry.layout import Layout
from hpcda.io.trained import Trained, read_trained
from hpcda.models.base import Model
from hpcda.observations.networks import station_network
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.settings.components import stated_covariance
from hpcda.settings.conditions import STATED_B, TRAINED
from hpcda.times import Schedule, month_a_year_before
from hpcda.training import nmc
from hpcda.training.caching import cached


def nmc_schedule(run: Schedule, model: Model, samples: int | None = None) -> Schedule:
    """The experiment's season, a year earlier. A whole matrix needs many more samples."""
    start = month_a_year_before(run.start)
    samples = samples or (2000 if isinstance(model.layout.grid, Ring) else 88)
    return Schedule(start, run.window, nmc.SPIN_UP + samples)


def train_3dvar(settings: Settings, model: Model, schedule: Schedule) -> Trained:
    """A sparse network shows errors only at its stations, so this uses the densest."""
    layout, ring = model.layout, isinstance(model.layout.grid, Ring)
    errors = {v.name: v.typical_error for v in layout.variables}
    if ring:
        errors |= settings.observations.errors
    network = station_network(layout, "all" if ring else "dense", errors)
    arrays = nmc.train(model, network, schedule)
    return Trained(
        "3dvar", arrays, (schedule.start, schedule.time_of(schedule.cycles)), settings.window_hours
    )


def refuse_large_matrix(layout: Layout) -> None:
    size = layout.shape[0] * layout.columns
    if not isinstance(layout.grid, GlobalGrid) and size > LARGEST_MATRIX:
        raise InputError(
            f"3DVAR keeps the whole covariance of a model that is not global, and this state has "
            f'{size} variables where it can take {LARGEST_MATRIX}. Use "letkf", or on the Earth '
            'filter.covariance = "stated" and ensemble.initial = "balanced".'
        )


def statistics_for_3dvar(world: World, settings: Settings, model: Model) -> OnDemand:
    """A user's file is checked at once. Training waits until the result is first asked for."""
    if STATED_B.test(settings):
        stated = stated_covariance(settings, model.layout)
        return lambda: stated
    if settings.filter.name == "3dvar" or TRAINED.test(settings):
        refuse_large_matrix(model.layout)
    if settings.filter.statistics:
        found = read_trained(
            Path(settings.filter.statistics), "3dvar", model.layout, settings.window_hours
        )
        return lambda: found.arrays
    assert settings.start is not None
    schedule = nmc_schedule(
        Schedule(in_calendar(settings.start, settings.calendar), settings.window, 0), model
    )
    observing = settings.observations
    ring = observing.errors if isinstance(model.layout.grid, Ring) else ()
    key, train = (settings.model, schedule, ring), lambda: train_3dvar(settings, model, schedule)

    @cache
    def trained() -> dict[str, Array]:
        """All ranks must ask at the same point."""
        with world.stopwatch("setup"):
            return world.on_root(lambda: cached("3dvar", settings, model, key, train))

    return trained
