"""A few times of a run's fields, on one level and on a grid of bounded size."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import xarray as xr

from hpcda.arrays import Ints
from hpcda.io.lazy import open_series
from hpcda.report.sampled_run import SampledRun

MOST_POINTS = 400  # along an axis: a map is thinned to these, and a ring is cut off
MOST_FILES = 40

Fields = dict[str, xr.DataArray]  # of (time, lat, lon) or (time, site)


def latest(run: SampledRun, series: str) -> Fields:
    """Every field at the last time. There are none if the run has not written the series."""
    return {name: field[-1:] for name, field in _open(run.output.files(series)[-1:]).items()}


def stages(run: SampledRun, names: Sequence[str], count: int, evenly: bool) -> dict[str, Fields]:
    """For each variable, those of its four views that the run allows.

    They are of the last times, or from all over the run. A time that a running job has yet to
    write in one series is NaN.
    """
    files = run.output.files("analysis")
    files = [files[i] for i in _some(len(files), min(count, MOST_FILES), evenly)]
    analysis, background, truth = (
        _open([path for file in files if (path := run.output.path / series / file.name).exists()])
        for series in ("analysis", "background", "truth")
    )
    views: dict[str, Fields] = {}
    for name in names if analysis else ():
        times = _some(len(analysis[name]), count, evenly)
        views[name] = {"analysis": (mean := analysis[name][times].load())}
        for view, other in (("increment", background), ("error", truth)):
            if other:
                written = other[name][other[name].time.isin(mean.time)].load()
                views[name][view] = mean - written.reindex(time=mean.time)
        if run.has_spread:
            views[name]["spread"] = analysis[f"{name}_spread"][times].load()
    return views


def title_of(run: SampledRun, field: xr.DataArray) -> str:
    level = f" at {run.level_label} {field.level.item():g}" if "level" in field.coords else ""
    return f"{field.name}{level}"


def _some(total: int, count: int, evenly: bool) -> Ints:
    count = min(count, total)
    return np.linspace(0 if evenly else total - count, total - 1, count).round().astype(np.intp)


def _open(files: Sequence[Path]) -> Fields:
    """On the middle level. Nothing is read yet."""
    dataset = open_series(files, "time") if files else xr.Dataset()
    steps = {axis: -(-dataset.sizes.get(axis, 1) // MOST_POINTS) for axis in ("lat", "lon")}
    keys = {axis: slice(None, None, step) for axis, step in steps.items()}
    middle = dataset.sizes.get("level", 0) // 2
    return {
        str(name): field.isel(
            keys | {"site": slice(MOST_POINTS), "level": middle}, missing_dims="ignore"
        )
        for name, field in dataset.data_vars.items()
        if "time" in field.dims and field.ndim > 1
    }
