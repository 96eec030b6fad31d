"""The figures that papers report, from a finished run."""

import numpy as np
import pandas as pd

from hpcda.io.runs import Run
from hpcda.variables import Z500
from hpcda.verification.energy import ENERGY, dte_weights
from hpcda.verification.pooling import mean_norm

# Of the levels nearest to those in the papers' tables: variable, sigma, and a factor for the unit.
ON_LEVELS = {"u200": ("u", 0.2, 1), "q850": ("q", 0.835, 1000), "T925": ("T", 0.95, 1)}


def measures(run: Run, scored: int) -> dict[str, float]:
    """Means over the last cycles."""
    first = first_scored(run, scored)
    analysis = (scores := run.scores)[(scores.time >= first) & (scores.stage == "analysis")]
    found = tabulated_errors(analysis)
    if ENERGY.keys() <= set(analysis.variable):
        found["rm_dte"] = mean_norm(analysis, "rmse", dte_weights())
        found["energy error"] = mean_norm(analysis, "rmse", ENERGY)
        found["energy spread"] = mean_norm(analysis, "spread", ENERGY)
    if len(estimates := run.estimates):
        estimates = estimates[estimates.time >= first]
        found["inflation"] = estimates[estimates.name == "inflation"].value.mean()
        errors = estimates[estimates.name == "observation_error"]
        for observed, values in errors.groupby("variable").value:
            found[f"error_{observed}"] = values.mean()
        found["variance"] = (errors.value**2).mean()
    return {name: float(value) for name, value in found.items() if np.isfinite(value)}


def first_scored(run: Run, scored: int) -> np.datetime64:
    return np.unique(run.scores.time)[-scored:][0]


def tabulated_errors(scores: pd.DataFrame) -> dict[str, float]:
    """From rows of scores.csv or forecasts.csv. "rmse" and "spread" are of x, or of Z500."""
    main = scores[scores.variable.isin(["x", Z500.name])]
    return {"rmse": main.rmse.mean(), "spread": main.spread.mean()} | {
        name: factor * scores.rmse[(scores.variable == variable) & (scores.level == sigma)].mean()
        for name, (variable, sigma, factor) in ON_LEVELS.items()
    }
