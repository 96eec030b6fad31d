"""The patterns in a sample of fields: of members, or of errors at many times."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from hpcda.diagnostics.areas import weights_of
from hpcda.diagnostics.selecting import check_among, on_columns, unlabelled
from hpcda.errors import InputError
from hpcda.geometry.metrics import unit_vectors
from hpcda.variables import Z500
from hpcda.verification import scores
from hpcda.verification.energy import energy_weights
from hpcda.verification.eofs import leading_modes


class Eofs(NamedTuple):
    patterns: xr.Dataset  # by mode, in the fields' units: what one standard deviation looks like
    amplitudes: xr.DataArray  # by sample and mode, of mean square 1
    explained: xr.DataArray  # each mode's share of the variance


def eofs(
    fields: xr.Dataset | xr.DataArray, count: int = 4, *, over: str = "time", weighted: bool = True
) -> Eofs:
    """The leading empirical orthogonal functions of the fields' departures from their mean.

    All variables and levels of `fields` are joined, scaled as in the energy norm, so select first:
    Li (2007) takes T on the lowest levels, and Miyoshi (2005) u, v, T and q on one level. Heights
    count only if there is nothing else. The sum of amplitudes times patterns gives the departures.

    Parameters
    ----------
    fields
        A sample, such as the errors of a run.
    count
        How many modes to give. It must be less than the size of the sample.
    over
        The dimension of the sample: "time" or "member".
    weighted
        Whether a point counts by its area.

    Returns
    -------
    patterns : xarray.Dataset
        What one standard deviation of each `mode` looks like, in the fields' units.
    amplitudes : xarray.DataArray
        Of (sample, mode), with a mean square of 1.
    explained : xarray.DataArray
        Each mode's share of the variance. The three form a named tuple.
    """
    if isinstance(fields, xr.DataArray):
        fields = fields.to_dataset(name=fields.name or "field")
    _check_sample(fields, over)
    if not 1 <= count < fields.sizes[over]:
        raise InputError(f"count = {count}: this sample has 1 to {fields.sizes[over] - 1} modes")
    names = [str(name) for name in fields.data_vars if name != Z500.name]
    anomalies = fields.astype(float) - fields.astype(float).mean(over, skipna=False)
    area, size = weights_of(fields, "global", weighted), fields.sizes[over]
    scaled = (
        (anomalies[name] * (weight * area) ** 0.5).fillna(0).transpose(over, ...).values
        for name, weight in energy_weights(fields, names).items()
    )
    vectors, shares = leading_modes((part.reshape(size, -1) for part in scaled), count)
    modes = {"mode": np.arange(1, count + 1)}
    amplitudes = xr.DataArray(vectors, {over: fields[over]} | modes, (over, "mode"))
    patterns = anomalies.map(lambda field: xr.dot(amplitudes, field, dim=over) / size)
    return Eofs(patterns, amplitudes, xr.DataArray(shares, modes, "mode"))


def correlation_map(
    fields: xr.Dataset,
    variable: str,
    *,
    over: str = "member",
    covariance: bool = False,
    **point: float,
) -> xr.Dataset:
    """The correlation of every variable everywhere with one variable at one grid point.

    Parameters
    ----------
    fields
        The `members` of a run, or any series, such as its errors.
    variable
        The name of the one at the point.
    over
        The dimension of the sample: "member" or "time".
    covariance
        Whether to give that instead, in the product of the two variables' units.
    **point
        `lat` and `lon` in degrees and `level`, or `site`. The nearest grid point is taken.

    Returns
    -------
    xarray.Dataset
        Fields without the dimension `over`.
    """
    check_among("variable", [variable], fields.data_vars)
    _check_sample(fields, over)
    axes = [str(name) for name in fields[variable].dims if name not in (over, "time")]
    placed = [name for name in axes if name in ("y", "x", "cell")]  # by latitude and longitude
    axes = [name for name in axes if name not in placed] + ["lat", "lon"] * bool(placed)
    if set(point) != set(axes):
        raise InputError(f"a point of {variable} is given by {', '.join(axes)}")
    index: dict[Any, Any] = {}
    if placed:
        vectors = unit_vectors(np.c_[fields.lat.values.ravel(), fields.lon.values.ravel()])
        nearest = (unit_vectors(np.array([point.pop("lat"), point.pop("lon")])) @ vectors).argmax()
        index |= zip(fields.lat.dims, np.unravel_index(nearest, fields.lat.shape), strict=True)
    for name, value in point.items():
        distance = fields[name].values - value
        index[name] = np.abs((distance + 180) % 360 - 180 if name == "lon" else distance).argmin()
    there = fields[variable].isel(index, drop=True).reset_coords(drop=True)
    size = fields.sizes[over]
    measure = scores.covariance if covariance else scores.pattern_correlation
    equal = xr.DataArray(np.full(size, 1 / size), dims=over)
    found = on_columns(measure, fields, there, equal, axes=[over])
    return unlabelled(found * size / (size - 1) if covariance else found)


def _check_sample(fields: xr.Dataset, over: str) -> None:
    check_among("dimension", [over], fields.dims)
    if fields.sizes[over] < 2:
        raise InputError(f"a sample needs more than one {over}")
