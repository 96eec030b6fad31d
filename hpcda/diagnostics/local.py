"""How many directions the ensemble has near each point, and how much of the error lies in them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from hpcda.arrays import Floats
from hpcda.diagnostics.fields import members
from hpcda.diagnostics.selecting import (
    RunLike,
    as_run,
    check_among,
    fields_of,
    horizontal,
    with_time,
)
from hpcda.errors import InputError
from hpcda.geometry.grids import GlobalGrid
from hpcda.verification import patches
from hpcda.verification.energy import energy_weights


def e_dimension(
    run: RunLike,
    stage: str = "background",
    *,
    time: Any = None,
    level: float | None = None,
    variables: Sequence[str] | None = None,
    half_width: int = 1,
    of_variances: bool = False,
) -> xr.DataArray:
    """(Σ s)²/Σ s² for the singular values s of the perturbations on each patch: from 1 to K − 1.

    Parameters
    ----------
    run, stage, time
        As in `errors`. The run needs `output.members`.
    level
        The sigma of the patches. By default they lie on each level in turn.
    variables
        The names of those in a patch, by default u, v, T and ps. They are scaled as in `energy`.
    half_width
        A patch has twice so many grid points, and one more, each way.
    of_variances
        Whether to put s² in place of s, as Miyoshi (2005) prints it.

    Returns
    -------
    xarray.DataArray
        A field, with each patch's value at its centre.
    """
    measure = partial(patches.e_dimension, of_variances=of_variances)
    ensemble = members(run, stage, time=time)
    return _on_patches(measure, ensemble, None, level, variables, half_width).rename("e_dimension")


def explained_variance(
    run: RunLike,
    stage: str = "background",
    *,
    time: Any = None,
    level: float | None = None,
    variables: Sequence[str] | None = None,
    half_width: int = 1,
) -> xr.DataArray:
    """The share of the squared error on each patch that the perturbations span: from 0 to 1.

    A patch with fewer values than K is spanned whole, and gives 1.

    Parameters
    ----------
    run, stage, time, level, variables, half_width
        As in `e_dimension`. The run needs a truth too.

    Returns
    -------
    xarray.DataArray
        A field, with each patch's value at its centre.
    """
    run = as_run(run)
    ensemble, truth = members(run, stage, time=time), fields_of(run, "truth", time)
    shares = _on_patches(patches.explained_variance, ensemble, truth, level, variables, half_width)
    return shares.rename("explained_variance")


def _on_patches(
    measure: Callable[[Floats], Floats],
    ensemble: xr.Dataset,
    truth: xr.Dataset | None,
    level: float | None,
    variables: Sequence[str] | None,
    half_width: int,
) -> xr.DataArray:
    """One time and level after another, since the products have K² values at each point."""
    chosen = [variables] if isinstance(variables, str) else variables or ()
    check_among("variable", weights := energy_weights(ensemble, chosen), ensemble.data_vars)
    axes, closed = horizontal(ensemble), _is_closed(ensemble)
    if axes == ["cell"] and half_width:
        raise InputError("a mesh has no square patches; half_width = 0 takes each column alone")
    polar = "lat" not in axes or GlobalGrid(ensemble.lat.values, np.zeros(1)).ends == (-90, 90)
    if not 0 <= half_width <= (widest := (min(ensemble.sizes[axis] for axis in axes) - 1) // 2):
        raise InputError(f"half_width = {half_width}: on this grid it should be 0 to {widest}")
    ensemble = ensemble[list(weights)]
    if level is not None and "level" in ensemble.dims:
        ensemble = ensemble.sel(level=level, method="nearest")
    outer = [name for name in ("time", "level") if name in ensemble.dims]
    result = np.empty([ensemble.sizes[name] for name in (*outer, *axes)])
    for index in np.ndindex(result.shape[: len(outer)]):
        part = ensemble.isel(dict(zip(outer, index, strict=True)))
        each, true = _scaled(part, weights, [*axes, "member"]).swapaxes(-1, -2), None
        if truth is not None:
            there = with_time(truth).sel({n: part[n] for n in ("time", "level") if n in part})
            true = _scaled(there, weights, axes)
            true = np.nan_to_num(true)
        products = patches.point_products(np.nan_to_num(each), true)  # masked values add nothing
        found = measure(patches.patch_sums(products, len(axes), half_width, closed, polar))
        result[index] = np.where(np.isnan(each).all(axis=(-2, -1)), np.nan, found)
    return xr.DataArray(result, ensemble.drop_vars("member").coords, (*outer, *axes))


def _scaled(fields: xr.Dataset, weights: dict[str, float], order: list[str]) -> Floats:
    """With the variables along a last axis."""
    arrays = [w**0.5 * fields[n].transpose(*order).values.astype(float) for n, w in weights.items()]
    return np.stack(arrays, axis=-1)


def _is_closed(fields: xr.Dataset) -> bool:
    """Whether the grid goes all the way round."""
    if "lon" not in fields.dims:
        return "site" in fields.dims
    lon = fields.lon.values
    return len(lon) > 1 and bool(np.isclose((lon[1] - lon[0]) * len(lon), 360))
