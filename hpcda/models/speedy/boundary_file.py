"""Reading a monthly surface climatology, and bringing it to the model's grid."""

from pathlib import Path

import numpy as np
from scipy.spatial import cKDTree

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.grids import GlobalGrid, sample
from hpcda.geometry.metrics import unit_vectors
from hpcda.io.netcdf import open_netcdf

EMBEDDED = Path(__file__).parent / "data" / "boundary.nc"

# name: (whether it is monthly, least value, greatest value, unit)
FIELDS = {
    "orography": (False, -1000, 9000, "m"),
    "land_fraction": (False, 0, 1, "a fraction"),
    "bare_land_albedo": (False, 0, 1, "a fraction"),
    "vegetation_cover": (False, 0, 1, "a fraction"),
    "sea_surface_temperature": (True, 170, 330, "K"),
    "sea_ice_fraction": (True, 0, 1, "a fraction"),
    "land_surface_temperature": (True, 170, 350, "K"),
    "snow_depth": (True, 0, 100, "m of water"),
    "soil_wetness_1": (True, 0, 1, "a volume fraction"),
    "soil_wetness_2": (True, 0, 1, "a volume fraction"),
}


def read_boundary(path: Path, grid: GlobalGrid) -> dict[str, Floats]:
    """Fields of (column) or (month, column). Undefined points take the nearest value."""
    with open_netcdf(path) as dataset:
        absent = [name for name in ("lat", "lon", *FIELDS) if name not in dataset.variables]
        if absent:
            raise InputError(f"{path}: a boundary file needs the variables {', '.join(absent)}")
        lat, lon = (np.asarray(dataset[axis][:], float) for axis in ("lat", "lon"))
        rows, meridians = np.argsort(lat), np.argsort(lon % 360)
        source = GlobalGrid(lat[rows], lon[meridians] % 360)
        if np.ptp(source.lat) < 150 or np.ptp(source.lon) < 330:
            raise InputError(f"{path}: lat and lon must be in degrees, and cover the globe")

        fields = {}
        for name, (monthly, least, greatest, unit) in FIELDS.items():
            shape = (12,) * monthly + source.shape
            if dataset[name].shape != shape or dataset[name].dimensions[-1] != "lon":
                raise InputError(f"{path}: {name} must be ({'month, ' * monthly}lat, lon), {shape}")
            values = np.ma.filled(dataset[name][:].astype(float), np.nan)
            values = values[..., rows[:, None], meridians].reshape(*shape[:-2], -1)
            defined = values[np.isfinite(values)]
            if not defined.size or defined.min() < least - 0.01 or defined.max() > greatest + 0.01:
                raise InputError(f"{path}: {name} must be {unit}, from {least} to {greatest}")
            fields[name] = _regridded(_filled(values, source), source, grid)
    return fields


def read_relief(path: Path, grid: GlobalGrid) -> Floats:
    with open_netcdf(path) as dataset:
        lat, lon, height = (
            np.asarray(dataset[name][:], float) for name in ("lat", "lon", "orography")
        )
    return sample(GlobalGrid(lat, lon), height.ravel(), grid.positions)


def _filled(values: Floats, grid: GlobalGrid) -> Floats:
    defined = np.isfinite(np.atleast_2d(values)).all(axis=0)
    if defined.all() or not defined.any():
        return np.nan_to_num(values, nan=float(np.nanmean(values)))
    points = unit_vectors(grid.positions).T
    _, nearest = cKDTree(points[defined]).query(points)
    return np.where(np.isfinite(values), values, values[..., defined][..., nearest])


def _regridded(values: Floats, source: GlobalGrid, grid: GlobalGrid) -> Floats:
    if source.shape == grid.shape and np.allclose(source.positions, grid.positions, atol=0.01):
        return values
    return sample(source, values, grid.positions)
