"""Averages over the domain, or over a region of it."""

from collections.abc import Callable, Mapping

import numpy as np
import xarray as xr

from hpcda.arrays import Floats
from hpcda.diagnostics.selecting import Fields, check_among, horizontal, on_columns, unlabelled
from hpcda.errors import InputError
from hpcda.geometry.grids import GlobalGrid
from hpcda.io.fields import AREA
from hpcda.verification import scores

Bounds = Mapping[str, tuple[float, float]]
Region = str | Bounds | xr.DataArray

REGIONS: dict[str, Bounds] = {
    "global": {},
    "north": {"lat": (20, 90)},
    "tropics": {"lat": (-20, 20)},
    "south": {"lat": (-90, -20)},
}


def area_mean(fields: Fields, region: Region = "global", *, weighted: bool = True) -> Fields:
    """The horizontal mean, weighted by area or else not at all. NaN is left out.

    Parameters
    ----------
    fields
        A dataset or an array with the dimensions lat and lon, or site.
    region
        A name in `REGIONS`, a mask, or inclusive bounds in degrees, such as
        `{"lat": (35, 70), "lon": (-10, 40)}`. Longitudes run east from the first to the second.
    weighted
        Whether a point counts by its area. Otherwise all count alike.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        In the fields' units, without their horizontal dimensions.

    Examples
    --------
    >>> import xarray as xr
    >>> field = xr.DataArray([[3.0], [0.0]], {"lat": [0, 60], "lon": [0]})
    >>> print(area_mean(field).values.round(6), area_mean(field, "north").values)
    2.0 0.0
    """
    return _over_area(scores.area_mean, region, weighted, fields)


def rms(fields: Fields, region: Region = "global", *, weighted: bool = True) -> Fields:
    """The root of the `area_mean` of the square: of errors the RMSE, and of spreads the spread.

    Parameters
    ----------
    fields, region, weighted
        As in `area_mean`.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        In the fields' units, without their horizontal dimensions.
    """
    return _over_area(scores.root_mean_square, region, weighted, fields)


def pattern_correlation(
    a: Fields, b: Fields, region: Region = "global", *, weighted: bool = True
) -> Fields:
    """How alike two maps are about their own means, from −1 to 1, for each time and level.

    Parameters
    ----------
    a, b
        Fields on one grid, in any units.
    region, weighted
        As in `area_mean`.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        Without the horizontal dimensions.
    """
    found = unlabelled(_over_area(scores.pattern_correlation, region, weighted, a, b))
    return found.rename(None) if isinstance(found, xr.DataArray) else found


def weights_of(fields: xr.Dataset | xr.DataArray, region: Region, weighted: bool) -> xr.DataArray:
    axes = {name: fields[name].values for name in horizontal(fields)}
    weights = xr.DataArray(np.ones([len(axis) for axis in axes.values()]), axes, list(axes))
    if AREA in fields.coords:  # each point has its own latitude and longitude
        weights = weights * fields[AREA].reset_coords(drop=True) ** weighted
        axes = {name: fields[name].values for name in ("lat", "lon")}
    elif weighted and "lat" in axes:
        weights = weights * xr.DataArray(GlobalGrid(axes["lat"], np.zeros(1)).area, dims="lat")
    if isinstance(region, xr.DataArray):
        weights = weights * region.reset_coords(drop=True).astype(bool)
    else:
        if isinstance(region, str):
            check_among("region", [region], REGIONS)
        bounds = REGIONS[region] if isinstance(region, str) else region
        check_among("axis", bounds, axes)
        for name, (first, last) in bounds.items():
            weights = weights * _between(fields[name].reset_coords(drop=True), first, last)
    if not weights.any():
        raise InputError("the region holds no point of the grid")
    return unlabelled(weights)


def _over_area(
    score: Callable[..., Floats], region: Region, weighted: bool, *fields: Fields
) -> Fields:
    def where_present(*arrays: Floats) -> Floats:
        *values, weights = arrays
        weights = weights * ~np.isnan(sum(values))
        area = scores.ratio(weights, weights.sum(axis=-1, keepdims=True))
        return score(*(np.where(area > 0, field, 0) for field in values), area)

    return on_columns(where_present, *fields, weights_of(fields[0], region, weighted))


def _between(axis: xr.DataArray, first: float, last: float) -> xr.DataArray:
    if axis.name == "lon" and last - first < 360:
        return (axis - first) % 360 <= (last - first) % 360
    if axis.name == "lon":
        return axis.notnull()
    return (axis >= first) & (axis <= last)
