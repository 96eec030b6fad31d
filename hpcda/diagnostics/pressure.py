"""Fields on pressure levels."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from hpcda.diagnostics.selecting import horizontal
from hpcda.errors import InputError
from hpcda.geometry.grids import Ring
from hpcda.geometry.layout import Layout
from hpcda.io.fields import IN_METERS, NOT_SIGMA
from hpcda.physics import LAPSE_EXPONENT
from hpcda.variables import Variable
from hpcda.verification.heights import geopotential_height
from hpcda.verification.pressure_levels import STANDARD_LEVELS, at_pressure

PRESSURE = {"standard_name": "air_pressure", "units": "hPa", "positive": "down", "axis": "Z"}


def on_pressure_levels(
    fields: xr.Dataset, levels: Sequence[float] = STANDARD_LEVELS, *, ps: xr.DataArray | None = None
) -> xr.Dataset:
    """Whole states, such as `run.analysis`, on pressure levels in hPa, with the height `z` too.

    Values are linear in ln p, and NaN below the ground and above the top level.

    Parameters
    ----------
    fields
        On sigma levels. Spreads and members that it has beside its means are left out.
    levels
        The pressures, in hPa.
    ps
        For fields that are not whole states, such as spreads: the surface pressure under which
        they lie, in Pa. They get no height.

    Returns
    -------
    xarray.Dataset
        Of (time, level, lat, lon), with `level` in hPa and `z` in m.
    """
    whole = ps is None
    on_sigma = "level" in fields.dims and fields.level.attrs.get("long_name") not in (
        NOT_SIGMA,
        *IN_METERS,
    )
    if not on_sigma or fields.level.max() > 1 or (whole and "ps" not in fields):
        raise InputError("pressure levels need a model on sigma levels, with a surface pressure")
    if not len(levels) or not all(0 < level < 2000 for level in levels):
        raise InputError(f"levels = {levels!r}: they should be pressures in hPa")
    axes, sigma = horizontal(fields), fields.level.values
    surface = (fields.ps if ps is None else ps).astype(float).transpose(..., *axes)
    flat = surface.values.reshape(-1, np.prod([fields.sizes[axis] for axis in axes]))

    def columns(name: str) -> np.ndarray:
        values = fields[name].transpose(*surface.dims[: -len(axes)], "level", *axes).values
        return values.reshape(len(flat), len(sigma), -1).astype(float)

    found = {}
    for name in map(str, fields.data_vars):
        if "level" in fields[name].dims and not name.endswith(("_spread", "_members")):
            field, exponent = columns(name), LAPSE_EXPONENT * (whole and name == "T")
            values = [at_pressure(field, sigma, 100 * p / flat, exponent) for p in levels]
            found[name] = values, fields[name].attrs
    if whole and "T" in found and "orography" in fields:
        grid = Ring(flat.shape[1])  # any grid of so many columns
        ground = fields.orography.transpose(..., *axes).values.reshape(-1, flat.shape[1])[0]
        layout = Layout(grid, (Variable("T", on_levels=True), Variable("ps")), sigma, ground)
        states = np.concatenate([columns("T"), flat[:, None]], axis=1)
        values = [
            geopotential_height(layout, states, 100 * p) + 0 * temperature  # NaN where that is
            for p, temperature in zip(levels, found["T"][0], strict=True)
        ]
        found["z"] = values, {"standard_name": "geopotential_height", "units": "m"}

    result = xr.Dataset(
        {
            name: (("level", *surface.dims), np.reshape(values, (-1, *surface.shape)), attributes)
            for name, (values, attributes) in found.items()
        },
        surface.coords,
    )
    result = result.assign_coords(level=("level", np.array(levels, float), PRESSURE))
    return result.transpose(..., "level", *axes)
