"""RMSE, bias and spread, for any region and on pressure levels."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hpcda.diagnostics.areas import Region, area_mean, rms
from hpcda.diagnostics.fields import difference, members, spreads
from hpcda.diagnostics.pressure import on_pressure_levels
from hpcda.diagnostics.selecting import RunLike, as_run, fields_of, with_time
from hpcda.io.runs import Run

VALUES_AT_ONCE = 4_000_000


def scores(
    run: RunLike,
    stage: str = "analysis",
    *,
    time: Any = None,
    region: Region = "global",
    levels: Sequence[float] | None = None,
    weighted: bool = True,
) -> pd.DataFrame:
    """A table of `time, variable, level, rmse, bias, spread`, like `run.scores`.

    Parameters
    ----------
    run, stage, time
        As in `errors`.
    region, weighted
        As in `area_mean`.
    levels
        Pressures in hPa, such as `STANDARD_LEVELS`, in place of the model's levels. The scores
        are then for the height `z` too, and leave out what lies below the ground. The spread is
        that of the members if the run kept them; otherwise it is interpolated, and `z` has none.

    Returns
    -------
    pandas.DataFrame
        The scores are in each variable's unit. Without a truth there is only the spread.
    """
    run = as_run(run)
    means = with_time(spreads(run, stage, time=time))
    times = means.time.values
    if run.truth is not None:
        times = times[np.isin(times, run.truth.time)]
    size = sum(field.size for field in means.values()) // means.sizes["time"] * run.ensemble_size
    step, tables = max(1, VALUES_AT_ONCE // size), []
    for some in np.split(times, range(step, len(times), step)):
        error, spread = _error_and_spread(run, stage, some, levels)
        found = {"spread": rms(spread, region, weighted=weighted)}
        if error is not None:
            found["rmse"] = rms(error, region, weighted=weighted)
            found["bias"] = area_mean(error, region, weighted=weighted)
        for name in map(str, spread if error is None else error):
            columns = {score: fields[name] for score, fields in found.items() if name in fields}
            tables.append(xr.Dataset(columns).to_dataframe().reset_index().assign(variable=name))
    table = pd.concat(tables).reindex(
        columns=["time", "variable", "level", "rmse", "bias", "spread"]
    )
    return table.sort_values("time", kind="stable", ignore_index=True)


def _error_and_spread(
    run: Run, stage: str, times: Any, levels: Sequence[float] | None
) -> tuple[xr.Dataset | None, xr.Dataset]:
    mean, spread = fields_of(run, stage, times), spreads(run, stage, time=times)
    truth = None if run.truth is None else fields_of(run, "truth", times)
    if levels is not None:
        on_levels = on_pressure_levels(mean, levels)
        if run.settings["output"].get("members") and run.ensemble_size > 1:
            each = on_pressure_levels(members(run, stage, time=times), levels)
            spread = ((each - each.mean("member", skipna=False)) ** 2).sum("member", skipna=False)
            spread = (spread / (run.ensemble_size - 1)) ** 0.5
        else:
            spread = on_pressure_levels(spread, levels, ps=mean.ps)
        mean, truth = on_levels, None if truth is None else on_pressure_levels(truth, levels)
    return None if truth is None else difference(mean, truth), spread
