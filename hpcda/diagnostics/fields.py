"""A run's errors, spreads, increments and members, as fields with the variables' plain names."""

from typing import Any, NamedTuple

import xarray as xr

from hpcda.diagnostics.selecting import RunLike, as_run, check_among, fields_of, with_time
from hpcda.io.folder import STAGES


def errors(run: RunLike, stage: str = "analysis", *, time: Any = None) -> xr.Dataset:
    """The ensemble's mean minus the truth.

    Parameters
    ----------
    run
        A `Run`, or its folder.
    stage
        "analysis" or "background".
    time
        One time in UTC, a list or a slice, as in xarray's `sel`. By default all of the run's.

    Returns
    -------
    xarray.Dataset
        Fields of (time, level, lat, lon) or (time, site), in each variable's unit.

    Examples
    --------
    >>> run = hpcda.run("lorenz96", "ring", cycles=4)
    >>> errors(run, "background").x.shape
    (4, 40)
    """
    run = as_run(run)
    return difference(fields_of(run, stage, time), fields_of(run, "truth", time))


def spreads(run: RunLike, stage: str = "analysis", *, time: Any = None) -> xr.Dataset:
    """The ensemble's standard deviation. The background's is before any inflation.

    Parameters
    ----------
    run, stage, time
        As in `errors`.

    Returns
    -------
    xarray.Dataset
        Fields of (time, level, lat, lon) or (time, site), in each variable's unit.
    """
    check_among("stage", [stage], (*STAGES, "smoothed"))
    return fields_of(run, stage, time, "_spread")


def increments(run: RunLike, *, time: Any = None) -> xr.Dataset:
    """The analysis minus the background.

    Parameters
    ----------
    run, time
        As in `errors`.

    Returns
    -------
    xarray.Dataset
        Fields of (time, level, lat, lon) or (time, site), in each variable's unit.
    """
    run = as_run(run)
    return difference(fields_of(run, "analysis", time), fields_of(run, "background", time))


def members(run: RunLike, stage: str = "analysis", *, time: Any = None) -> xr.Dataset:
    """Every member, read only when used. The run needs `output.members`.

    Parameters
    ----------
    run, stage, time
        As in `errors`.

    Returns
    -------
    xarray.Dataset
        Fields with the further dimension `member`, in each variable's unit.
    """
    check_among("stage", [stage], (*STAGES, "smoothed"))
    return fields_of(run, stage, time, "_members")


class ErrorParts(NamedTuple):
    bias: xr.Dataset
    deviation: xr.Dataset


def error_parts(run: RunLike, stage: str = "analysis", *, time: Any = None) -> ErrorParts:
    """Maps of the error's mean in time and of its standard deviation: ⟨e²⟩ = bias² + deviation².

    Li (2007) reports `area_mean(abs(bias))`.

    Parameters
    ----------
    run, stage, time
        As in `errors`.

    Returns
    -------
    bias, deviation : xarray.Dataset
        A named tuple of fields without `time`, in each variable's unit.
    """
    found = with_time(errors(run, stage, time=time))
    return ErrorParts(found.mean("time", keep_attrs=True), found.std("time", keep_attrs=True))


def difference(fields: xr.Dataset, others: xr.Dataset) -> xr.Dataset:
    """In double precision, at the times that both have. It keeps the units and no other name."""
    result = fields.astype(float) - others
    for name, field in result.data_vars.items():
        field.attrs = {"units": fields[name].attrs.get("units", "1")}
    return result
