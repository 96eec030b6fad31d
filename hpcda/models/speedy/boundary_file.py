"""Reading a monthly surface climatology, and bringing it to the model's grid."""

from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.grids import GlobalGrid, sample
from hpcda.io.gridded.files import opened
from hpcda.io.gridded.horizontal import fill_from_neighbors, horizontal
from hpcda.io.gridded.stored import Packing, values_of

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
    with opened(path) as dataset:
        absent = [name for name in ("lat", "lon", *FIELDS) if name not in dataset.variables]
        if absent:
            raise InputError(f"{path}: a boundary file needs the variables {', '.join(absent)}")
        fields = {}
        for name, (monthly, least, greatest, unit) in FIELDS.items():
            shape = (12,) * monthly + dataset["lat"].shape + dataset["lon"].shape
            if dataset[name].shape != shape or dataset[name].dimensions[-1] != "lon":
                raise InputError(f"{path}: {name} must be ({'month, ' * monthly}lat, lon), {shape}")
            source, values = _read(path, dataset, name)
            defined = values[np.isfinite(values)]
            if not defined.size or defined.min() < least - 0.01 or defined.max() > greatest + 0.01:
                raise InputError(f"{path}: {name} must be {unit}, from {least} to {greatest}")
            fill_from_neighbors(values, source)
            values = np.nan_to_num(values, nan=float(np.nanmean(values)))  # if no column is full
            fields[name] = _regridded(values if monthly else values[0], source, grid)
    return fields


def read_relief(path: Path, grid: GlobalGrid) -> Floats:
    with opened(path) as dataset:
        source, height = _read(path, dataset, "orography")
    return sample(source, height[0], grid.positions)


def _read(path: Path, dataset: Any, name: str) -> tuple[GlobalGrid, Floats]:
    """The values are of (month, column), with one row if they do not vary."""
    across = horizontal(
        values_of(dataset["lat"]), values_of(dataset["lon"]), f"{path}: lat and lon"
    )
    lat, lon = across.grid.lat, across.grid.lon
    if np.ptp(lat) < 150 or np.ptp(lon) < 330:
        raise InputError(f"{path}: lat and lon must be in degrees, and cover the globe")
    values = across.on_grid(Packing(dataset[name]).unpacked(dataset[name][...]))
    # The order in memory is the order of later sums, and so decides the last bits of a forecast.
    return GlobalGrid(lat, lon), np.asfortranarray(values.reshape(len(values), -1))


def _regridded(values: Floats, source: GlobalGrid, grid: GlobalGrid) -> Floats:
    if source.shape == grid.shape and np.allclose(source.positions, grid.positions, atol=0.01):
        return values
    return sample(source, values, grid.positions)
