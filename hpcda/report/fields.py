"""A few times of a run's fields, on one level and on a grid of bounded size."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats, Ints, Times
from hpcda.io.netcdf import open_netcdf, read_variable
from hpcda.report.sample import Sample

MOST_POINTS = 400  # along an axis: a map is thinned to these, and a ring is cut off
MOST_FILES = 40


@dataclass(frozen=True)
class Fields:
    times: Times
    axes: dict[str, Floats]  # lat and lon, or site
    level: float | None  # that was taken, of the variables that have levels
    layered: frozenset[str]  # those variables
    values: dict[str, Floats]  # of (time, *axes)

    def title(self, sample: Sample, name: str) -> str:
        level = f" at {sample.level_label} {self.level:g}" if name in self.layered else ""
        return name + level


def choose(sample: Sample, series: str, count: int, evenly: bool) -> dict[str, Ints]:
    """Rows by the file's name: the last ones, or from all over the run. All series match."""
    files = sample.run.files(series)
    if not files:
        return {}
    per_file, in_last = _length(files[0]), _length(files[-1])
    total = per_file * (len(files) - 1) + in_last
    if evenly:
        rows = np.linspace(0, total - 1, min(count, total)).round().astype(int)
    else:
        rows = np.arange(max(total - min(count, MOST_FILES * per_file), 0), total)
    file, row = np.divmod(rows, per_file)
    return {files[number].name: row[file == number] for number in np.unique(file)}


def read_fields(
    sample: Sample, series: str, chosen: dict[str, Ints], names: Sequence[str] | None = None
) -> Fields | None:
    """Some variables, or all. Times that a running job has yet to write in this series are NaN."""
    parts: list[tuple[Ints, Fields | None]] = []
    for file, rows in chosen.items():
        path = sample.run.path / series / file
        parts.append((rows, _read(path, rows, names) if path.exists() else None))
    found = [part for _, part in parts if part is not None]
    if not found:
        return None
    first, values = found[0], {}
    for name, like in first.values.items():
        values[name] = np.full((sum(map(len, chosen.values())), *like.shape[1:]), np.nan)
        start = 0
        for rows, part in parts:
            if part is not None:
                values[name][start : start + len(part.times)] = part.values[name]
            start += len(rows)
    times = np.concatenate([part.times for part in found])
    return Fields(times, first.axes, first.level, first.layered, values)


def stages(
    sample: Sample, variables: Sequence[str], count: int, evenly: bool
) -> tuple[Fields, dict[str, dict[str, Floats]]] | None:
    """The analysis, and for each variable those of its four views that the run allows."""
    chosen = choose(sample, "analysis", count, evenly)
    spreads = [f"{name}_spread" for name in variables] if sample.has_spread else []
    analysis = read_fields(sample, "analysis", chosen, [*variables, *spreads])
    if analysis is None:
        return None
    background, truth = (read_fields(sample, s, chosen, variables) for s in ("background", "truth"))
    views = {}
    for name in variables:
        mean = analysis.values[name]
        views[name] = {"analysis": mean}
        for view, other in (("increment", background), ("error", truth)):
            if other is not None:
                views[name][view] = mean - other.values[name]
        if sample.has_spread:
            views[name]["spread"] = analysis.values[f"{name}_spread"]
    return analysis, views


def _length(path: Path) -> int:
    with open_netcdf(path) as dataset:
        return len(dataset.dimensions["time"])


def _read(path: Path, rows: Ints, names: Sequence[str] | None) -> Fields | None:
    with open_netcdf(path) as dataset:
        times = read_variable(dataset, "time")
        if not len(rows := rows[rows < len(times)]):
            return None
        sizes = {name: len(dimension) for name, dimension in dataset.dimensions.items()}
        keys: dict[str, Any] = {
            axis: slice(None, None, -(-sizes[axis] // MOST_POINTS))
            for axis in ("lat", "lon")
            if axis in sizes
        } or {"site": slice(MOST_POINTS)}
        axes = {axis: read_variable(dataset, axis, key) for axis, key in keys.items()}
        keys |= {"time": slice(rows[0], rows[-1] + 1), "level": sizes.get("level", 0) // 2}
        shapes = {name: variable.dimensions for name, variable in dataset.variables.items()}
        if names is None:
            names = [name for name, shape in shapes.items() if "time" in shape and len(shape) > 1]
        values = {
            name: read_variable(dataset, name, tuple(keys[d] for d in shapes[name]))[rows - rows[0]]
            for name in names
        }
        layered = frozenset(name for name in names if "level" in shapes[name])
        level = float(dataset["level"][keys["level"]]) if layered else None
    return Fields(times[rows], axes, level, layered, values)
