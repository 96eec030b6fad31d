"""`hpcda analyse`: read the members, make one analysis, and write them back."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.experiment.builder import build_analysis
from hpcda.experiment.offline.results import Results
from hpcda.experiment.offline.timing import time_of_analysis
from hpcda.experiment.sources import open_files
from hpcda.geometry.grids import Ring
from hpcda.geometry.layout import Layout
from hpcda.io.members import open_member
from hpcda.io.trained import read_trained
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World
from hpcda.settings import Settings, resolve
from hpcda.settings.conditions import TRAINED
from hpcda.settings.own_models import choice_of_members
from hpcda.times import Schedule
from hpcda.training.background_error import refuse_large_matrix

log = logging.getLogger("hpcda")


def analyse_files(
    world: World, experiment: str | Path | None, overrides: Mapping[str, Any], out: Path
) -> None:
    with world.together():
        settings = _checked(resolve(experiment, overrides, offline=True))
    paths = [Path(name) for name in settings.members.files or ()]
    results = Results(world, paths, out)
    with results.claimed():
        source = open_files(world, settings, out)
        time = time_of_analysis(world, settings, paths, source)
        members = settings.members.model_copy(update={"time": time})
        settings = settings.model_copy(update={"members": members})
        source.layout, states = _read(world, settings, paths)
        with world.together():
            trained = _statistics(settings, source.layout)
        schedule = Schedule(time - settings.window, settings.window, 1)
        analysis = build_analysis(
            world, settings, source.layout, source, schedule, background_errors=lambda: trained
        )
        for part in analysis.components.values():
            part.start()
        transpose = analysis.band.transpose(results.share)
        background = Ensemble(transpose.to_bands(states))
        del states
        outcome = analysis(background, source.reports(analysis.band, 1, time, None))
        results.write(settings, outcome, transpose.to_members(outcome.analysis.members))


def _checked(settings: Settings) -> Settings:
    if not settings.members.files:
        raise InputError("give one file for each member with --members")
    if not settings.observations.files:
        raise InputError("give the observations' files with --obs")
    if TRAINED.test(settings) and not settings.filter.statistics:
        raise InputError(
            '3DVAR cannot be trained without a model. Set filter.covariance = "ensemble", or give '
            "a trained file in filter.statistics."
        )
    if len(settings.members.files) < 2 and settings.filter.name == "kalman":
        raise InputError("--members: the filter kalman needs at least 2 files")
    return settings


def _read(world: World, settings: Settings, paths: list[Path]) -> tuple[Layout, Floats]:
    """This rank's members. A point that is masked in any member is analysed in none."""
    choice, time = choice_of_members(settings), settings.members.time
    with world.together():
        first = open_member(paths[0], choice, time)
        if isinstance(first.layout.grid, Ring):
            raise InputError(f"{paths[0]} is text; the members should be CF NetCDF or WRF files")
        mine = paths[Partition.even(len(paths), world.size).of(world.rank)]
        states = np.empty((len(mine), *first.layout.shape))
        own = (
            np.zeros(first.layout.shape, bool)
            if first.layout.masked is None
            else first.layout.masked
        )
        masked = own.copy()
        for state, path in zip(states, mine, strict=True):
            member = first if path == first.path else open_member(path, choice, time)
            member.refuse_unlike(first)
            state[:] = member.state
            if member.layout.masked is not None:
                masked |= member.layout.masked
    masked = world.reduce(masked.view(np.uint8), "max").view(bool)
    if world.is_root:
        rows, width = (len(axis) for axis in first.layout.grid.axes.values())
        shape = f"{width} x {rows} points and {len(first.layout.sigma)} levels"
        log.info("%d members, with %s on %s.", len(paths), ", ".join(first.names), shape)
        for note in first.notes:
            log.warning("%s: %s.", first.path.name, note)
        if masked.any():
            log.info("%d values are masked in some or all, and stay as they are.", masked.sum())
    return replace(first.layout, masked=masked if masked.any() else None), states


def _statistics(settings: Settings, layout: Layout) -> dict[str, Array]:
    if settings.filter.name == "3dvar":
        refuse_large_matrix(layout)
    if not (name := settings.filter.statistics):
        return {}
    return read_trained(Path(name), "3dvar", layout, settings.window_hours).arrays
