"""A few times of a run's fields, on one level and on a grid of bounded size."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats, Ints
from hpcda.io.fields import ON_A_PLANE
from hpcda.io.files import check_version
from hpcda.io.netcdf import open_netcdf, read_variable
from hpcda.report.sampled_run import SampledRun

MOST_POINTS = 400  # along an axis: a map is thinned to these, and a ring is cut off
MOST_FILES = 40


@dataclass(frozen=True)
class Field:
    name: str
    values: Floats  # of time and the grid's axes
    time: Array
    axes: dict[str, Array]  # those, and lat, lon and nests' domain and row, if not among them
    level: float | None


Fields = dict[str, Field]


def latest(run: SampledRun, series: str, names: Sequence[str] | None = None) -> Fields:
    """Those fields, or all, at the last time. There are none if the run lacks the series."""
    files = run.output.files(series)[-1:]
    return _read(files, _times(files)[-1:], names)


def stages(run: SampledRun, names: Sequence[str], count: int, evenly: bool) -> dict[str, Fields]:
    """For each variable, those of its four views that the run allows.

    They are of the last times, or from all over the run. A time that a running job has yet to
    write in one series is NaN.
    """
    files = run.output.files("analysis")
    files = [files[i] for i in _some(len(files), min(count, MOST_FILES), evenly)]
    times = (times := _times(files))[_some(len(times), count, evenly)]
    spreads = [f"{name}_spread" for name in names if run.has_spread]
    analysis = _read(files, times, [*names, *spreads])
    background, truth = (
        _read(
            [p for file in files if (p := run.output.path / s / file.name).exists()], times, names
        )
        for s in ("background", "truth")
    )
    views: dict[str, Fields] = {}
    for name in names if analysis else ():
        views[name] = {"analysis": (mean := analysis[name])}
        for view, other in (("increment", background), ("error", truth)):
            if other:
                views[name][view] = replace(mean, values=mean.values - other[name].values)
        if run.has_spread:
            views[name]["spread"] = analysis[f"{name}_spread"]
    return views


def title_of(run: SampledRun, field: Field) -> str:
    if field.level is None:
        return field.name
    kind = run.level_label.partition(" (")[0]
    return f"{field.name} at {kind} {round(field.level, 3):g} {run.units('level')}".rstrip()


def _some(total: int, count: int, evenly: bool) -> Ints:
    count = min(count, total)
    return np.linspace(0 if evenly else total - count, total - 1, count).round().astype(np.intp)


def _times(files: Sequence[Path]) -> Array:
    times = [np.empty(0, "datetime64[s]")]
    for path in files:
        with open_netcdf(path) as dataset:
            times.append(read_variable(dataset, "time"))
    return np.concatenate(times)


def _read(files: Sequence[Path], times: Array, names: Sequence[str] | None) -> Fields:
    """On the middle level, or a sea's top one. Loading xarray would take longer than this."""
    fields: Fields = {}
    for path in files:
        with open_netcdf(path) as dataset:
            check_version(path, int(dataset.format_version))
            _, here, there = np.intersect1d(read_variable(dataset, "time"), times, False, True)
            if not len(here):
                continue
            keys = _keys(dataset) | {"time": slice(here[0], here[-1] + 1)}
            of_time = [n for n, v in dataset.variables.items() if v.dimensions[:1] == ("time",)]
            for name in names or [name for name in of_time if name != "time"]:
                dimensions = dataset[name].dimensions
                values = read_variable(dataset, name, tuple(keys[d] for d in dimensions))
                if name not in fields:
                    axes = {d: read_variable(dataset, d, keys[d]) for d in dimensions[1:]}
                    for d in {
                        "lat",
                        "lon",
                        "domain",
                        "row",
                    } & dataset.variables.keys() - axes.keys():
                        axes[d] = read_variable(
                            dataset, d, tuple(map(keys.get, dataset[d].dimensions))
                        )
                    if "lat" in axes and getattr(dataset["lat"], "comment", "") == ON_A_PLANE:
                        axes["plane"] = np.array(True)
                    level = float(axes.pop("level")) if "level" in axes else None
                    unread = np.full((len(times), *values.shape[1:]), np.nan, values.dtype)
                    fields[name] = Field(name, unread, times, axes, level)
                fields[name].values[there] = values[here - here[0]]
    return fields


def _keys(dataset: Any) -> dict[str, slice | int]:
    sizes = {name: len(dimension) for name, dimension in dataset.dimensions.items()}
    steps = {axis: -(-sizes.get(axis, 1) // MOST_POINTS) for axis in ("lat", "lon", "y", "x")}
    thinned = {axis: slice(None, None, step) for axis, step in steps.items()}
    level = sizes.get("level", 0) // 2
    if level and getattr(dataset["level"], "standard_name", "") == "depth":
        level = int(dataset["level"][:].argmin())
    return {**thinned, "cell": slice(None), "site": slice(MOST_POINTS), "level": level}
