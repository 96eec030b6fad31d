"""Spectra of errors, or of any other fields."""

from collections.abc import Callable

import numpy as np
import xarray as xr

from hpcda.arrays import Floats
from hpcda.diagnostics.selecting import Fields, horizontal, on_columns, unlabelled
from hpcda.errors import InputError
from hpcda.geometry.grids import gaussian_grid
from hpcda.verification.spectra import ring_spectrum, scalar_spectrum


def spectrum(fields: Fields) -> Fields:
    """Power by total wavenumber, or on a ring by wavenumber. It adds up to the mean square.

    Each variable is taken for a scalar. `dte_spectrum` treats the wind as the vector that it is.

    Parameters
    ----------
    fields
        A dataset or an array, on a global Gaussian grid or a ring.

    Returns
    -------
    xarray.Dataset or xarray.DataArray
        In the square of the fields' units, with `wavenumber` in place of the horizontal.
    """
    if horizontal(fields) == ["site"]:
        return by_wavenumber(ring_spectrum, fields)
    longitudes = gaussian_longitudes(fields)
    return by_wavenumber(lambda field: scalar_spectrum(field, longitudes), fields)


def by_wavenumber(transform: Callable[..., Floats], *fields: Fields) -> Fields:
    power = unlabelled(on_columns(transform, *(f.compute() for f in fields), new=["wavenumber"]))
    return power.assign_coords(wavenumber=np.arange(power.sizes["wavenumber"]))


def gaussian_longitudes(fields: xr.Dataset | xr.DataArray) -> int:
    if horizontal(fields) == ["lat", "lon"] and (longitudes := fields.sizes["lon"]) > 1:
        grid = gaussian_grid(longitudes)
        same_rows = len(grid.lat) == fields.sizes["lat"] and np.allclose(grid.lat, fields.lat)
        if same_rows and np.allclose(grid.lon, fields.lon - fields.lon[0]):
            return longitudes
    raise InputError("spectra need a whole Gaussian grid, from the south, or a ring")
