"""Trained statistics for a run: from the user's file, from the cache, or trained now."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import cache as remembered
from pathlib import Path

from hpcda.arrays import Array
from hpcda.driver import nmc
from hpcda.driver.schedule import Schedule, window_of
from hpcda.errors import InputError
from hpcda.filters.var3d.statistics import LARGEST_MATRIX
from hpcda.geometry.grids import Ring
from hpcda.models.protocol import Model
from hpcda.observations.networks import station_network
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.storage import cache
from hpcda.storage.trained import Trained, read_trained

Arrays = dict[str, Array]


def nmc_schedule(settings: Settings, model: Model, samples: int | None = None) -> Schedule:
    """The experiment's season, a year earlier. A whole matrix needs many more samples."""
    start = settings.start or datetime(1982, 1, 1, tzinfo=UTC)
    start = datetime(start.year - 1, start.month, 1, tzinfo=UTC)
    samples = samples or (2000 if isinstance(model.layout.grid, Ring) else 88)
    return Schedule(start, window_of(settings), nmc.SPIN_UP + samples)


def train_3dvar(settings: Settings, model: Model, schedule: Schedule) -> Trained:
    """A sparse network shows errors only at its stations, so the globe uses the dense one."""
    layout, ring = model.layout, isinstance(model.layout.grid, Ring)
    errors = {v.name: v.typical_error for v in layout.variables}
    if ring:
        errors |= settings.observations.errors
    network = station_network(layout, settings.observations.network if ring else "dense", errors)
    arrays = nmc.train(model, network, schedule, rounds=2)
    return Trained(
        "3dvar", arrays, (schedule.start, schedule.time_of(schedule.cycles)), settings.window_hours
    )


def refuse_large_ring(model: Model) -> None:
    if isinstance(model.layout.grid, Ring) and model.layout.columns > LARGEST_MATRIX:
        raise InputError(
            f"3DVAR keeps the whole covariance of a ring, which may have {LARGEST_MATRIX} sites"
        )


def statistics_for_3dvar(world: World, settings: Settings, model: Model) -> Callable[[], Arrays]:
    """A user's file is checked at once. Training waits until the result is first asked for."""
    if "3dvar" in (settings.filter.name, settings.ensemble.initial):
        refuse_large_ring(model)
    if settings.filter.statistics:
        found = read_trained(
            Path(settings.filter.statistics), "3dvar", model.layout, settings.window_hours
        )
        return lambda: found.arrays
    schedule, observing = nmc_schedule(settings, model), settings.observations
    ring = (observing.network, observing.errors) if isinstance(model.layout.grid, Ring) else ()

    @remembered
    def trained() -> Arrays:
        arrays = None
        with world.together():
            if world.is_root:
                key = repr(
                    (
                        model.climatology_key(schedule.start) or model,
                        schedule,
                        ring,
                        cache.code_digest(),
                    )
                )
                arrays = cache.fetch(
                    "3dvar", key, lambda: train_3dvar(settings, model, schedule).arrays
                )
        return world.broadcast(arrays)

    return trained
