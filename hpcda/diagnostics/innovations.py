"""Diagnostics from the departure files. They need neither a truth nor the members."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hpcda.diagnostics.norms import HEAT_CAPACITY
from hpcda.diagnostics.selecting import RunLike, as_run, at_times, check_among
from hpcda.errors import InputError
from hpcda.io.by_time import ByTime
from hpcda.io.runs import Run
from hpcda.observations.quality import COMPARED, Flag
from hpcda.times import to_numpy
from hpcda.verification.scores import nearest_sounding_level

GROUPS = ("analysis_time", "platform", "station", "variable", "level", "qc")


def rank_histogram(
    run: RunLike,
    *,
    time: Any = None,
    variable: str | None = None,
    platform: str | None = None,
    pressure: tuple[float, float] | None = None,
    assimilated_only: bool = False,
) -> "pd.Series[int]":
    """How many observations have each rank, from 1 to K + 1, among the background's members.

    The members were given the observations' errors first, so a right ensemble gives a flat
    histogram. A U means too little spread, a dome too much, and a slope a bias. `pressure` is a
    range in hPa; Meng (2007) leaves out humidity above 300 hPa.
    """
    run = as_run(run)
    counts = np.zeros(run.ensemble_size + 2, np.int64)
    for table in _tables(run, ["rank"], time, variable, platform, pressure, assimilated_only):
        counts += np.bincount(table["rank"], minlength=len(counts))
    return pd.Series(counts[1:], pd.RangeIndex(1, len(counts), name="rank"), name="count")


def missing_rate(histogram: "pd.Series[int] | Sequence[int]") -> float:
    """The share of the two end ranks, minus the 2/(K + 1) of a flat histogram.

    Meng (2007) counts less than 0.1 as flat.
    """
    counts = np.asarray(histogram)
    return float((counts[0] + counts[-1]) / counts.sum() - 2 / len(counts))


def innovation_consistency(
    run: RunLike,
    by: Sequence[str] = ("variable", "level"),
    *,
    time: Any = None,
    variable: str | None = None,
    platform: str | None = None,
    pressure: tuple[float, float] | None = None,
    assimilated_only: bool = False,
) -> pd.DataFrame:
    """The `count`, `mean` and `rms` of the innovations, `predicted`, and rms over it as `ratio`.

    `predicted` is the root of the mean of the background's variance, before any inflation, plus the
    assumed error's. A ratio well above 1 means that one of them is too small. Group `by` any of
    analysis_time, platform, station, variable, qc and level: the nearest standard one in hPa, or
    NaN at the surface. Rejected observations count too, unless `assimilated_only`.
    """
    by = [by] if isinstance(by, str) else list(by)
    if not by:
        raise InputError(f"by should name at least one of {', '.join(GROUPS)}")
    check_among("group", by, GROUPS)
    names, parts = ["value", "background", "background_spread", "assumed_error", *by], []
    for table in _tables(as_run(run), names, time, variable, platform, pressure, assimilated_only):
        d = table.value - table.background
        variance = table.background_spread**2 + table.assumed_error**2
        terms = table[by].assign(count=1, mean=d, rms=d**2, predicted=variance)
        parts.append(terms.groupby(by, dropna=False, as_index=False).sum())
    sums = pd.concat(parts).groupby(by, dropna=False).sum()
    found = sums.drop(columns="count").div(sums["count"], axis=0)
    found[["rms", "predicted"]] **= 0.5
    return pd.concat([sums["count"], found], axis=1).assign(ratio=found.rms / found.predicted)


def rm_dte_at_soundings(
    run: RunLike,
    *,
    time: Any = None,
    platform: str | None = None,
    pressure: tuple[float, float] = (0, np.inf),
    reference_temperature: float = 290,
) -> float:
    """The RM-DTE of the background against upper-air reports of u, v and T, in m/s (Meng 2007)."""
    misfit = innovation_consistency(
        run, "variable", time=time, platform=platform, pressure=pressure
    ).rms
    check_among("observed variable", "uvT", misfit.index)
    heat = HEAT_CAPACITY / reference_temperature * misfit["T"] ** 2
    return float(np.sqrt((misfit["u"] ** 2 + misfit["v"] ** 2 + heat) / 2))


def _tables(
    run: Run,
    names: Sequence[str],
    time: Any,
    variable: str | None,
    platform: str | None,
    pressure: tuple[float, float] | None,
    assimilated_only: bool,
) -> Iterator[pd.DataFrame]:
    """The chosen rows of one file after another, so that a long run need not fit in memory."""
    run.require("departures")
    texts = {n: text for n, text in (("variable", variable), ("platform", platform)) if text}
    columns = list(dict.fromkeys([*names, *texts, "pressure_hPa", "qc"]))
    kept = ByTime(run.files("departures"), columns, "analysis_time")
    paths = np.array(list(kept.files.values()))
    chosen = at_times(xr.DataArray(paths, {"time": list(map(to_numpy, kept.files))}), time)
    flags, count = [Flag.ASSIMILATED] if assimilated_only else COMPARED, 0
    for path in dict.fromkeys(chosen.values.flat):
        rows = kept.whole(path)
        height = rows.get("pressure_hPa", np.full(len(rows["qc"]), np.nan))
        wanted = np.isin(rows["qc"], flags) & np.isin(rows["analysis_time"], chosen.time)
        for name, text in texts.items():
            wanted &= rows[name] == text
        if pressure is not None:
            wanted &= (height >= min(pressure)) & (height <= max(pressure))
        rows = rows | {"level": nearest_sounding_level(height)}
        count += int(np.count_nonzero(wanted))
        yield pd.DataFrame({name: rows[name][wanted] for name in names})
    if not count:
        asked = texts | ({"pressure": str(pressure)} if pressure else {})
        raise InputError(
            f"the run in {run.path} compared no observation at these times"
            + "".join(f", with {name} {text}" for name, text in asked.items())
        )
