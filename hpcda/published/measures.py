"""The figures that papers report, from a finished run."""

from typing import TYPE_CHECKING

import numpy as np

from hpcda.io.runs import Run
from hpcda.parallel.world import World
from hpcda.times import from_numpy

if TYPE_CHECKING:
    import pandas as pd

# Of the levels nearest to those in the papers' tables: variable, sigma, and a factor for the unit.
ON_LEVELS = {"u200": ("u", 0.2, 1), "q850": ("q", 0.835, 1000), "T925": ("T", 0.95, 1)}


def measures(run: Run, scored: int) -> dict[str, float]:
    """Means over the last cycles. "rmse" and "spread" are of x, or of Z500."""
    scores = run.scores
    first = scores.time.unique()[-scored:][0]
    scores = scores[scores.time >= first]
    analysis = scores[scores.stage == "analysis"]
    main = analysis[analysis.variable.isin(["x", "z500"])]
    found = {"rmse": main.rmse.mean(), "spread": main.spread.mean()}
    if "T" in set(scores.variable):
        for name, (variable, sigma, factor) in ON_LEVELS.items():
            found[name] = (
                factor
                * analysis[(analysis.variable == variable) & (analysis.level == sigma)].rmse.mean()
            )
        squares = (analysis.rmse**2).groupby([analysis.variable, analysis.time]).mean()
        found["rm_dte"] = np.sqrt(
            (squares["u"] + squares["v"] + 1004.7 / 270 * squares["T"]) / 2
        ).mean()

    if len(estimates := run.estimates):
        estimates = estimates[estimates.time >= first]
        found["inflation"] = estimates[estimates.name == "inflation"].value.mean()
        errors = estimates[estimates.name == "observation_error"]
        for observed, values in errors.groupby("variable").value:
            found[f"error_{observed}"] = values.mean()
        found["variance"] = (errors.value**2).mean()
    return {name: float(value) for name, value in found.items() if np.isfinite(value)}


def forecast_scores(run: Run, scored: int, days: float, start_from: str) -> "pd.DataFrame":
    """Against the truth, from each of the last analyses."""
    from hpcda.forecasting.job import Forecasts
    from hpcda.forecasting.request import Request

    first = from_numpy(np.unique(run.scores.time)[-scored:][0])
    Forecasts(World(), run, Request(days, start_from, "truth", first), quiet=True).run()
    scores = run.forecasts
    assert scores is not None
    return scores
