"""The measures of Miyoshi (2005), §3.7, as far as a run's files allow."""

import math
from typing import Any

import numpy as np
import xarray as xr

from hpcda import diagnostics
from hpcda.diagnostics.states import as_fields
from hpcda.ensemble import Ensemble
from hpcda.forecasting.request import Request
from hpcda.forecasting.runner import ForecastRunner
from hpcda.forecasting.stored import StoredRun
from hpcda.forecasting.truth import Truth
from hpcda.io.runs import Run
from hpcda.parallel.world import World
from hpcda.published.measures import first_scored
from hpcda.times import to_numpy
from hpcda.verification.scores import doubling_time

LEVEL = 0.51  # his fourth
DAYS = 5
EVERY = 7  # analyses between forecasts, which then start at all hours of the day

Figures = dict[str, float]


def error_structure(run: Run, scored: int) -> Figures:
    if run.analysis is None:
        return {}
    period = slice(first_scored(run, scored), None)
    found = _correlations(run, period) | _growth(run, scored)
    return found | (_dimensions(run, period) if run.settings["output"]["members"] else {})


def _correlations(run: Run, period: slice) -> Figures:
    """Of Z500, and for the increment of ps. A spread has no sign, so it meets the error's size."""
    stages = "analysis", "background"
    analysis, background = (diagnostics.errors(run, s, time=period)[["z500", "ps"]] for s in stages)
    after, before = (diagnostics.spreads(run, stage, time=period).z500 for stage in stages)
    pairs = {
        "r(increment, background error)": ((background - analysis).ps, background.ps),
        "r(analysis error, background error)": (analysis.z500, background.z500),
    }
    if run.ensemble_size > 1:
        pairs["r(analysis error, spread)"] = abs(analysis.z500), after
        pairs["r(background error, spread)"] = abs(background.z500), before
        pairs["r(analysis spread, background spread)"] = after, before
    return {name: _mean_correlation(*pair) for name, pair in pairs.items()}


def _dimensions(run: Run, period: slice) -> Figures:
    """On 3 × 3 points, for all variables of one level."""
    patch: dict[str, Any] = {"time": period, "level": LEVEL, "variables": ("u", "v", "T", "q")}
    dimension = diagnostics.e_dimension(run, of_variances=True, **patch)
    explained = diagnostics.explained_variance(run, **patch)
    return {
        "r(E-dimension, explained), time means": _mean_correlation(
            dimension.mean("time"), explained.mean("time")
        ),
        "r(E-dimension, explained), one time": _mean_correlation(dimension, explained),
    }


def _growth(run: Run, scored: int) -> Figures:
    """Of the forecast from the mean, and of the members' spread. The truth goes on past the run."""
    world, stored, request = World(), StoredRun(run), Request(DAYS)
    runner, truth = ForecastRunner(stored, request.with_members(stored)), Truth(stored)
    starts, leads = list(runner.means.files)[-scored::EVERY], request.leads(stored)
    truth.extend(world, stored.later(starts[-1], leads))
    sizes, likeness = np.zeros((2, leads + 1)), []  # of error and spread
    for start in starts:
        for forecast in filter(None, runner.round(world, [start], leads)):
            time, states = forecast.time, forecast.members if runner.size else forecast.single
            both = np.array([(forecast.single - truth.state(time))[0], Ensemble(states).spread])
            fields = as_fields(stored.layout, both, [time, time])
            sizes[:, forecast.lead] += diagnostics.energy_norm(fields).values / len(starts)
            if forecast.lead == Request(2).leads(stored) and time in runner.means.files:
                then = diagnostics.errors(run, time=to_numpy(time)).u
                pair = (u.sel(level=LEVEL) for u in (fields.u.isel(time=0), then))
                likeness.append(_mean_correlation(*pair))
    found = {
        f"energy error at {DAYS} days": sizes[0, -1],
        "error doubles in days": doubling_time(sizes[0], DAYS),
        "r(analysis error, 2-day error)": float(np.mean(likeness)) if likeness else math.nan,
    }
    if runner.size:
        found["spread doubles in days"] = doubling_time(sizes[1], DAYS)
    return found


def _mean_correlation(a: xr.DataArray, b: xr.DataArray) -> float:
    return float(diagnostics.pattern_correlation(a, b).mean())
