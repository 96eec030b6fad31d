"""From a run's logbooks to the few series by which its health is judged."""

import numpy as np
import pandas as pd

from hpcda.arrays import Floats
from hpcda.verification.health import HealthSeries
from hpcda.verification.misfits import relative_sizes, usual_count
from hpcda.verification.pooling import pool

TINY = 1e-30  # stands in for a size of zero, which has no logarithm
STRAY = 0.1  # a window with less than this share of the usual count says nothing of a run


def health_series(
    innovations: pd.DataFrame, misfits: pd.DataFrame, scores: pd.DataFrame, cold_start: bool
) -> HealthSeries | None:
    """None if no observation ever reached the filter.

    `innovations` are the rows of innovations.csv that compared any, with their `day`, and
    `misfits` those of misfits.csv. `scores` has `rmse` and `spread` by stage, variable and day.
    """
    if innovations.empty or not (innovations["assimilated"] + innovations["rejected"]).any():
        return None
    scaled = _full(innovations.assign(misfit=innovations["misfit"] / innovations["error"]))
    misfit, ratio = pool(scaled, ["day"], ["misfit", "ratio"], count="compared").to_numpy().T[1:]
    has_spread, error_to_spread = (scores["spread"] > 0).any(), None
    if scores["rmse"].notna().any():
        size = _over_variables(scores["rmse"].loc["analysis"])
        first = _over_variables(scores["rmse"].loc["background"])[0]
        if has_spread:
            varied = scores.reset_index().query("stage == 'analysis' and spread > 0")
            varied = varied.assign(ratio=varied["rmse"] / varied["spread"])
            error_to_spread = pool(varied, ["day"], ["ratio"])["ratio"].to_numpy(np.float64)
    else:  # a single state's ratio is its misfit, with the gross errors held in check
        size, misfit = relative_sizes(_full(misfits)), misfit if has_spread else ratio
        first = size[0]
    cold_size = float(first) if cold_start else None
    return HealthSeries(size, cold_size, misfit, ratio if has_spread else None, error_to_spread)


def _full(table: pd.DataFrame) -> pd.DataFrame:
    """Without the windows of a stray few reports, as at either end of a file."""
    counts = table.groupby("day")["compared"].sum()
    return table[table["day"].map(counts) >= STRAY * usual_count(counts)]


def _over_variables(sizes: "pd.Series[float]") -> Floats:
    """The geometric mean on each day, whose changes do not depend on the variables' units."""
    logarithms = pd.Series(np.log(sizes.to_numpy().clip(TINY)), sizes.index)
    return np.exp(logarithms.groupby("day").mean().to_numpy())
