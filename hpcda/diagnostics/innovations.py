"""Diagnostics from the departure files. They need neither a truth nor the members."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from hpcda.diagnostics.selecting import RunLike, as_run, at_times, check_among
from hpcda.errors import InputError
from hpcda.io.by_time import ByTime
from hpcda.io.runs import Run
from hpcda.observations.quality import COMPARED, Flag
from hpcda.times import as_cftime, from_numpy, to_numpy, to_xarray
from hpcda.verification.departures import COLUMNS, departure_statistics, rank_counts
from hpcda.verification.energy import dte_weights, total_energy
from hpcda.verification.pressure_levels import STANDARD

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
    histogram. A U means too little spread, a dome too much, and a slope a bias.

    Parameters
    ----------
    run, time, variable, platform, pressure, assimilated_only
        As in `innovation_consistency`. Meng (2007) leaves out humidity above 300 hPa.

    Returns
    -------
    pandas.Series
        The K + 1 counts, by rank.
    """
    run = as_run(run)
    tables = _tables(run, ["rank"], time, variable, platform, pressure, assimilated_only)
    counts = np.sum([rank_counts(table["rank"], run.ensemble_size) for table in tables], axis=0)
    return pd.Series(counts, pd.RangeIndex(1, len(counts) + 1, name="rank"), name="count")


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
    assumed error's. A ratio well above 1 means that one of them is too small.

    Parameters
    ----------
    run, time
        As in `errors`.
    by
        What to group by: any of analysis_time, platform, station, variable, qc and level. The
        level is the nearest standard one in hPa, or NaN at the surface. Where no report gives a
        pressure, it is the nearest round depth or height, in metres.
    variable, platform
        Only observations of this name count. By default all do.
    pressure
        Only observations between these two pressures count, in hPa.
    assimilated_only
        Whether to leave out those that were compared but not used, such as rejected ones.

    Returns
    -------
    pandas.DataFrame
        A row for each group. `mean`, `rms` and `predicted` are in the variable's unit.

    Examples
    --------
    >>> run = hpcda.run("lorenz96", "ring", cycles=4)
    >>> print(innovation_consistency(run, "variable").loc["x", "count"])
    160
    """
    by = [by] if isinstance(by, str) else list(by)
    if not by:
        raise InputError(f"by should name at least one of {', '.join(GROUPS)}")
    check_among("group", by, GROUPS)
    run, names = as_run(run), [*COLUMNS, *by]
    tables = _tables(run, names, time, variable, platform, pressure, assimilated_only)
    found = departure_statistics(tables, by).rename(columns={"mean O−B": "mean", "RMS O−B": "rms"})
    return found[["count", "mean", "rms", "predicted"]].assign(ratio=found.rms / found.predicted)


def rm_dte_at_soundings(
    run: RunLike,
    *,
    time: Any = None,
    platform: str | None = None,
    pressure: tuple[float, float] = (0, np.inf),
    reference_temperature: float = 290,
) -> float:
    """The RM-DTE of the background against upper-air reports of u, v and T, in m/s (Meng 2007).

    Parameters
    ----------
    run, time, platform, pressure
        As in `innovation_consistency`.
    reference_temperature
        As in `rm_dte`, in K.
    """
    found = innovation_consistency(run, "variable", time=time, platform=platform, pressure=pressure)
    check_among("observed variable", weights := dte_weights(reference_temperature), found.index)
    return float(total_energy(found.rms**2, weights) ** 0.5)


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
    columns = list(dict.fromkeys([*names, *texts, *STANDARD, "qc"]))
    kept = ByTime(run.files("departures"), columns, "analysis_time")
    paths = np.array(list(kept.files.values()))
    chosen = at_times(xr.DataArray(paths, {"time": list(map(to_xarray, kept.files))}), time)
    times = [to_numpy(from_numpy(when)) for when in chosen.time.values.flat]
    flags, count = [Flag.ASSIMILATED] if assimilated_only else COMPARED, 0
    for path in dict.fromkeys(chosen.values.flat):
        rows = kept.whole(path)
        height = rows.get("pressure_hPa", np.full(len(rows["qc"]), np.nan))
        wanted = np.isin(rows["qc"], flags) & np.isin(rows["analysis_time"], times)
        for name, text in texts.items():
            wanted &= rows[name] == text
        if pressure is not None:
            wanted &= (height >= min(pressure)) & (height <= max(pressure))
        given = (n for n in STANDARD if n in rows and np.isfinite(rows[n]).any())
        column = next(given, "pressure_hPa")
        rows = rows | {"level": STANDARD[column][1](rows.get(column, height))}
        if chosen.time.dtype == object:  # another calendar
            rows = rows | {"analysis_time": as_cftime(rows["analysis_time"], run.calendar)}
        count += int(np.count_nonzero(wanted))
        yield pd.DataFrame({name: rows[name][wanted] for name in names if name in rows})
    if not count:
        asked = texts | ({"pressure": str(pressure)} if pressure else {})
        raise InputError(
            f"the run in {run.path} compared no observation at these times"
            + "".join(f", with {name} {text}" for name, text in asked.items())
        )
