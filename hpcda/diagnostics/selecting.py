"""Taking fields out of a run, with a clear word where it has none."""

import os
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any, TypeVar

import xarray as xr

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.io.folder import STAGES
from hpcda.io.runs import Run

RunLike = Run | str | os.PathLike[str]
Fields = TypeVar("Fields", xr.Dataset, xr.DataArray)

HORIZONTAL = ("lat", "lon", "site", "y", "x", "cell")


def as_run(run: RunLike) -> Run:
    return run if isinstance(run, Run) else Run(run)


def fields_of(run: RunLike, series: str, time: Any = None, suffix: str = "") -> xr.Dataset:
    """The means, or what has a suffix, under their plain names. Nothing is read yet."""
    run = as_run(run)
    check_among("stage", [series], (*STAGES, "smoothed", "truth"))
    run.require(series, members=suffix == "_members")
    dataset = run[series]
    names = [
        str(name)
        for name, field in dataset.data_vars.items()
        if "time" in field.dims and not str(name).endswith(("_spread", "_members"))
    ]
    chosen = dataset[[name + suffix for name in names]].rename({n + suffix: n for n in names})
    if "orography" in dataset:
        chosen = chosen.assign_coords(orography=dataset.orography)
    return at_times(chosen, time)


def at_times(fields: Fields, time: Any) -> Fields:
    if time is None:
        return fields
    times = fields.indexes["time"]
    try:
        chosen = fields.sel(time=time)
        if chosen.time.size:
            return chosen
    except (KeyError, ValueError, TypeError):
        pass
    raise InputError(f"time = {time!r} is not among the run's, from {times[0]} to {times[-1]}")


def with_time(fields: Fields) -> Fields:
    """With a dimension of time, even if one time was chosen."""
    return fields if "time" in fields.dims else fields.expand_dims("time")


def unlabelled(fields: Fields) -> Fields:
    """Without the names and units of the fields that they were made from. Axes keep theirs."""
    fields = fields.copy(deep=False)
    fields.attrs = {}
    for name in getattr(fields, "data_vars", ()):
        fields[name].attrs = {}
    return fields


def horizontal(fields: xr.Dataset | xr.DataArray) -> list[str]:
    if not (names := [name for name in HORIZONTAL if name in fields.dims]):
        raise InputError(
            "these fields have no horizontal dimension: lat and lon, y and x, cell or site"
        )
    return names


def on_columns(
    function: Callable[..., Floats], *fields: Any, axes: Sequence[str] = (), new: Sequence[str] = ()
) -> Any:
    """Apply a function that takes the horizontal, or other `axes`, as one last axis of arrays."""
    axes = axes or horizontal(fields[0])
    return xr.apply_ufunc(
        lambda *xs: function(*(x.reshape(*x.shape[: -len(axes)], -1).astype(float) for x in xs)),
        *fields,
        input_core_dims=[axes] * len(fields),
        output_core_dims=[new],
        join="inner",
        dataset_join="inner",
        on_missing_core_dim="copy",
        dask="allowed",
        keep_attrs=True,
    )


def check_among(what: str, names: Iterable[Hashable], known: Iterable[Hashable]) -> None:
    known = list(known)
    for name in names:
        if name not in known:
            raise InputError(f"there is no {what} {name!r}; there are {', '.join(map(str, known))}")
