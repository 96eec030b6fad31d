"""The measures of Miyoshi (2005), §3.7, as far as a run's files allow."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from hpcda.io.runs import Run
from hpcda.parallel.world import World
from hpcda.times import to_numpy

if TYPE_CHECKING:
    import xarray as xr

LEVEL = 0.51  # his fourth
DAYS = 5
EVERY = 7  # analyses between forecasts, which then start at all hours of the day

Figures = dict[str, float]


def error_structure(run: Run, scored: int) -> Figures:
    found = _energies(run, scored)
    if run.analysis is not None:
        period = slice(run.analysis.time.values[-scored:][0], None)
        found |= _correlations(run, period) | _growth(run, scored)
        if run.settings["output"]["members"]:
            found |= _dimensions(run, period)
    return found


def _energies(run: Run, scored: int) -> Figures:
    """From scores.csv, which has the mean squares of every level."""
    from hpcda.diagnostics.norms import ENERGY

    scores = run.scores.query("stage == 'analysis'")
    scores = scores[scores.time.isin(scores.time.unique()[-scored:])]
    squares = (scores[["rmse", "spread"]] ** 2).groupby([scores.variable, scores.time]).mean()
    energy: Any = sum(weight * squares.loc[name] for name, weight in ENERGY.items()) / 2
    return {"energy error": (energy.rmse**0.5).mean(), "energy spread": (energy.spread**0.5).mean()}


def _correlations(run: Run, period: slice) -> Figures:
    """Of Z500, and for the increment of ps. A spread has no sign, so it meets the error's size."""
    from hpcda import diagnostics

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
    from hpcda import diagnostics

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
    from hpcda import diagnostics
    from hpcda.diagnostics.states import as_fields
    from hpcda.ensemble import Ensemble
    from hpcda.forecasting.marching import Marcher
    from hpcda.forecasting.request import Request
    from hpcda.forecasting.stored import StoredRun
    from hpcda.forecasting.truth import Truth

    world, stored, request = World(), StoredRun(run), Request(DAYS)
    marcher, truth = Marcher(stored, request.with_members(stored)), Truth(stored)
    starts, leads = list(marcher.means.files)[-scored::EVERY], request.leads(stored)
    truth.extend(world, stored.later(starts[-1], leads))
    sizes, likeness = np.zeros((2, leads + 1)), []  # of error and spread
    for start in starts:
        for forecast in filter(None, marcher.round(world, [start], leads)):
            time, states = forecast.time, forecast.members if marcher.size else forecast.single
            both = np.array([(forecast.single - truth.state(time))[0], Ensemble(states).spread])
            fields = as_fields(stored.layout, both, [time, time])
            sizes[:, forecast.lead] += diagnostics.energy_norm(fields).values / len(starts)
            if forecast.lead == Request(2).leads(stored) and time in marcher.means.files:
                then = diagnostics.errors(run, time=to_numpy(time)).u
                pair = (u.sel(level=LEVEL) for u in (fields.u.isel(time=0), then))
                likeness.append(_mean_correlation(*pair))
    found = {
        f"energy error at {DAYS} days": sizes[0, -1],
        "error doubles in days": doubling_time(sizes[0], DAYS),
        "r(analysis error, 2-day error)": float(np.mean(likeness)) if likeness else math.nan,
    }
    if marcher.size:
        found["spread doubles in days"] = doubling_time(sizes[1], DAYS)
    return found


def doubling_time(sizes: Any, days: float) -> float:
    """Of the exponential that fits sizes from day 0 to the last best. Infinite if they decay."""
    rate = np.polyfit(np.linspace(0, days, len(sizes)), np.log2(sizes), 1)[0]
    return float(1 / rate) if rate > 0 else math.inf


def _mean_correlation(a: "xr.DataArray", b: "xr.DataArray") -> float:
    from hpcda import diagnostics

    return float(diagnostics.pattern_correlation(a, b).mean())
