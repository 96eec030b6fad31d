"""What a run's filter makes of one observation."""

import math
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr

from hpcda.analysis import Analysis
from hpcda.diagnostics.selecting import RunLike, as_run, check_among
from hpcda.diagnostics.states import as_fields, times_of
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.experiment.builder import build_analysis
from hpcda.filters.var3d.filter import GIVEN
from hpcda.forecasting.stored import StoredRun
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Meters
from hpcda.observations.quality import Flag
from hpcda.observations.selection import QualityControl
from hpcda.observations.sources import reports_of
from hpcda.observations.table import Observations, on_globe
from hpcda.operators import operator_for
from hpcda.parallel.world import World
from hpcda.settings.declare import value_of
from hpcda.times import to_numpy
from hpcda.training.background_error import statistics_for_3dvar
from hpcda.verification.heights import with_heights


def single_observation_increment(
    run: RunLike,
    variable: str,
    *,
    innovation: float | None = None,
    error: float | None = None,
    time: Any = None,
    **point: float,
) -> xr.Dataset:
    """The increment that the run's own filter and localisation make from one observation.

    Parameters
    ----------
    run
        A `Run`, or its folder. An ensemble filter needs `output.members`; 3DVAR with trained
        statistics does not.
    variable
        The name of what is observed.
    innovation, error
        How far the observation exceeds the background, and its standard deviation, in the
        variable's unit. Each is by default a typical error of the variable.
    time
        Of the background, which is taken without inflation. By default it is the last.
    **point
        Where the observation lies: `lat` and `lon` in degrees and `level` as sigma or in metres,
        or `site`.

    Returns
    -------
    xarray.Dataset
        Fields of (level, lat, lon) or (site), in each variable's unit.
    """
    stored, world = StoredRun(as_run(run)), World()
    settings, layout = stored.settings, stored.layout
    if settings.filter.name == "none":
        raise InputError('this run has filter.name = "none", which makes no increments')
    check_among("variable", [variable], layout.slots)
    typical = float(layout.typical_error[layout.slots[variable].start])
    innovation, error = (typical if size is None else size for size in (innovation, error))
    if not (math.isfinite(innovation) and 0 < error < math.inf):
        raise InputError("the innovation should be a number, and the error a number above 0")

    alone = settings.filter.name == "3dvar" and value_of(settings, "filter.covariance") in GIVEN
    states = stored.states("background", members=not alone)
    when = times_of(stored.run, "background", time)[-1]
    background = Ensemble(layout.filled(states.at(when)))
    observation = _observation(layout, variable, point, when, error)
    expected = operator_for(layout, observation)(background.members).mean(axis=0)
    observation = replace(observation, value=expected + innovation)

    trained = statistics_for_3dvar(world, settings, stored.model)
    filter = build_analysis(world, settings, layout, background_errors=trained).filter
    filter.context.localization.horizontal = stored.localization_at(when).horizontal
    filter.start()
    analysis = Analysis(
        filter, (), QualityControl()
    )  # which holds the observation back for nothing
    outcome = analysis(background, reports_of(analysis.band, layout, 1, when, observation))
    if flag := Flag(outcome.window.qc[0]):
        raise InputError(f"the filter cannot use this observation: {flag.in_words}")
    means = np.array([background.mean, outcome.analysis.mean])
    return as_fields(stored.shown, np.diff(with_heights(layout, means), axis=0), [when]).isel(
        time=0
    )


def _observation(
    layout: Layout, variable: str, point: dict[str, float], time: datetime, error: float
) -> Observations:
    on_levels = next(v.on_levels for v in layout.variables if v.name == variable)
    axes = [*layout.grid.coordinates, *["level"] * on_levels]
    if set(point) != set(axes):
        raise InputError(f"an observation of {variable} is placed by {', '.join(axes)}")
    limits = {"lat": (-90, 90), "lon": (-360, 360), "level": (1e-9, 1)}
    level: dict[str, Any] = {"sigma": point.get("level", 1.0)}
    if isinstance(layout.levels, Meters):
        limits["level"] = min(layout.level_values.min(), 0), layout.level_values.max()
        level = {layout.levels.kind: point.get("level", np.nan)}
    for name, value in point.items():
        least, most = limits.get(name, (0, layout.columns - 1))
        if not least <= value <= most:
            raise InputError(f"{name} = {value}: it should be from {least:.0f} to {most}")
    position = np.array([[point[axis] for axis in layout.grid.coordinates]], float)
    return Observations.of(
        on_globe(*position.T) if "lon" in point else position,
        time=to_numpy(time),
        variable=variable,
        error=error,
        **level,
    )
