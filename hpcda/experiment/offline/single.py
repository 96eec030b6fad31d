"""One analysis without a model, wherever its members are: in files, or in a user's program."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from hpcda.analysis import Analysis
from hpcda.arrays import Array, Bools, Floats
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.experiment.builder import build_analysis
from hpcda.geometry.layout import Layout
from hpcda.io.members import Member
from hpcda.io.trained import read_trained
from hpcda.observations.sources import Source
from hpcda.observations.window import Outcome
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.settings.components import stated_covariance
from hpcda.settings.conditions import STATED_B, TRAINED
from hpcda.times import Schedule
from hpcda.training.background_error import refuse_large_matrix

log = logging.getLogger("hpcda")


def refuse_unfit(settings: Settings, members: int) -> None:
    if members < 2 and settings.filter.name == "kalman":
        raise InputError("the filter kalman needs at least 2 members")


def with_mask(world: World, layout: Layout, masked: Bools) -> Layout:
    """Also masked where any rank says so. All ranks call this together."""
    if not world.greatest(int(masked.any())):
        return layout
    masked = masked if layout.masked is None else masked | layout.masked
    return replace(layout, masked=world.reduce(masked.view(np.uint8), "max").view(bool))


def prepared(
    world: World, settings: Settings, layout: Layout, source: Source, time: datetime
) -> Analysis:
    """All ranks call this together."""
    with world.together():
        trained = _statistics(settings, layout)
    schedule = Schedule(time - settings.window, settings.window, 1)
    analysis = build_analysis(
        world, settings, layout, source, schedule, background_errors=lambda: trained
    )
    with world.alike():
        for scheme in analysis.steering:
            raise InputError(
                f"{type(scheme).__name__}.through_window would be ignored: a single analysis has "
                "no forecast to steer. Use that scheme in a cycle."
            )
    return analysis


def analysed(analysis: Analysis, background: Ensemble, source: Source, time: datetime) -> Outcome:
    """All ranks call this together, each with its band."""
    for part in analysis.components.values():
        part.start()
    outcome = analysis(background, source.reports(analysis.band, 1, time, None))
    for name, value in estimates_of(analysis).items():
        if analysis.band.world.is_root:
            log.info("The estimate of %s is %.4g.", name, value)
    return outcome


def estimates_of(analysis: Analysis) -> dict[str, float]:
    """Those that belong to no platform or variable. All ranks call this together."""
    with analysis.band.world.together():
        found = [estimate for scheme in analysis.schemes for estimate in scheme.estimates()]
    return {name: value for name, value, *whose in found if not any(whose)}


def as_stored(outcome: Outcome, stored: Ensemble) -> Outcome:
    """With the fit of the members as they were stored: rounded, packed, or cut to their range.

    A row that brings its own H(x) keeps its fit, which no operator could make again.
    """
    network = outcome.window.network
    fit = np.where(network.operator.given, outcome.fit.members, network.observe(stored).members)
    return replace(outcome, analysis=stored, fit=Ensemble(fit))


def read_back(reopen: Callable[[], Member], state: Floats) -> Floats:
    """What a member holds now that a state has been put into it."""
    try:
        return reopen().state
    except InputError as error:
        log.warning("An analysed member could not be analysed again: %s.", error)
        return state


def warn_of_losses(losses: Counter[str]) -> None:
    for loss, count in sorted(losses.items()):
        log.warning("%d values of %s.", count, loss)


def _statistics(settings: Settings, layout: Layout) -> dict[str, Array]:
    if STATED_B.test(settings):
        return stated_covariance(settings, layout)
    if TRAINED.test(settings) and not settings.filter.statistics:
        raise InputError(
            '3DVAR cannot be trained without a model. Set filter.covariance = "ensemble" or '
            '"stated", or give a trained file in filter.statistics.'
        )
    if settings.filter.name == "3dvar":
        refuse_large_matrix(layout)
    if not (name := settings.filter.statistics):
        return {}
    return read_trained(Path(name), "3dvar", layout, settings.window_hours).arrays
