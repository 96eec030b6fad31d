"""States of the model, written out as NCEP/NCAR and ERA5 are downloaded."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import netCDF4
import numpy as np

from hpcda.geometry.grids import GlobalGrid, sample
from hpcda.physics import LAPSE_EXPONENT
from hpcda.verification.heights import geopotential_height

GRAVITY = 9.80665
NCEP_LEVELS = np.array(
    [1000, 925, 850, 700, 600, 500, 400, 300, 250, 200, 150, 100, 70, 50, 30, 20, 10]
)
ERA5_LEVELS = np.r_[1000:749:-25, 700:249:-50, 225:99:-25, 70, 50, 30, 20, 10, 7, 5, 3, 2, 1]
# field: name, long name, standard name, units
NCEP = {
    "u": ("uwnd", "4xDaily U wind", "", "m/s"),
    "v": ("vwnd", "4xDaily V wind", "", "m/s"),
    "T": ("air", "4xDaily Air temperature", "", "degK"),
    "q": ("shum", "4xDaily specific humidity", "", "kg/kg"),
    "z": ("hgt", "4xDaily Geopotential height", "", "m"),
    "ps": ("pres", "4xDaily Pressure at Surface", "", "Pascals"),
}
ERA5 = {
    "u": ("u", "U component of wind", "eastward_wind", "m s**-1"),
    "v": ("v", "V component of wind", "northward_wind", "m s**-1"),
    "T": ("t", "Temperature", "air_temperature", "K"),
    "q": ("q", "Specific humidity", "specific_humidity", "kg kg**-1"),
    "z": ("z", "Geopotential", "geopotential", "m**2 s**-2"),
    "ps": ("sp", "Surface pressure", "surface_air_pressure", "Pa"),
    "ground": ("z", "Geopotential", "geopotential", "m**2 s**-2"),
}


def write_ncep(folder, layout, times, states, packed=False):
    """One file per variable and year. The packed ones are the old kind, with hours since year 1."""
    lat, lon = np.linspace(90, -90, 73), np.arange(0, 360, 2.5)
    fields = on_pressure_levels(layout, states, NCEP_LEVELS, lat, lon)
    fields["q"] = fields["q"][:, :8]
    hours, units = _since(times, 1800, timedelta(hours=1)), "hours since 1800-01-01 00:00:0.0"
    if packed:  # the files of 1948 start at 17067072
        hours = 17067072 + _since(times, 1948, timedelta(hours=1))
        units = "hours since 1-1-1 00:00:0.0"
    paths = []
    for year in sorted({time.year for time in times}):
        rows = [time.year == year for time in times]
        for field, names in NCEP.items():
            values = fields[field][rows]
            axes = {"time": (hours[rows], units)}
            if field != "ps":
                axes["level"] = NCEP_LEVELS[: values.shape[1]].astype("f4"), "millibar"
            axes["lat"] = lat.astype("f4"), "degrees_north"
            axes["lon"] = lon.astype("f4"), "degrees_east"
            paths.append(Path(folder) / f"{names[0]}{'.sfc' * (field == 'ps')}.{year}.nc")
            with _create(paths[-1], axes, packed) as dataset:
                variable = _add(dataset, names, values, packed)
                variable.level_desc = "Surface" if field == "ps" else "Pressure Levels"
                limits = np.float32([np.floor(values.min()), np.ceil(values.max())])
                variable.setncatts({"valid_range": limits})  # unpacked, against the conventions
    return paths


def write_era5(folder, layout, times, states, old=False, spacing=2.5):
    """A file of pressure levels and one of single levels, on a grid of the spacing asked for.

    The old kind is packed, starts at 180°W, and has its last time in the preliminary `expver`.
    """
    lat, lon = np.linspace(90, -90, round(180 / spacing) + 1), np.arange(0, 360, spacing)
    if old:
        levels, lon = ERA5_LEVELS[::-1], lon - 180
        hours = _since(times, 1900, timedelta(hours=1)).astype("i4")
        axes = {
            "time": (hours, "hours since 1900-01-01 00:00:00.0"),
            "expver": (np.int32([1, 5]), ""),
            "level": (levels.astype("i4"), "millibars"),
        }
    else:
        levels, seconds = ERA5_LEVELS, _since(times, 1970, timedelta(seconds=1)).astype("i8")
        axes = {
            "valid_time": (seconds, "seconds since 1970-01-01"),
            "pressure_level": (levels.astype("f8"), "hPa"),
        }
    axes |= {"latitude": (lat, "degrees_north"), "longitude": (lon, "degrees_east")}
    fields = on_pressure_levels(layout, states, levels, lat, lon)
    surface = {name: axis for name, axis in axes.items() if "level" not in name}
    paths = [Path(folder) / f"era5-{kind}-levels.nc" for kind in ("pressure", "single")]
    for path, dimensions in zip(paths, (axes, surface), strict=True):
        with _create(path, dimensions, old) as dataset:
            if not old:
                dataset.createVariable("number", "i8")[...] = 0
                version = dataset.createVariable("expver", str, "valid_time")
                version[:] = np.full(len(times), "0001", object)
            for field, names in ERA5.items():
                if (field in ("ps", "ground")) != (dimensions is surface):
                    continue
                values = fields[field] * (GRAVITY if names[0] == "z" else 1)
                if old:
                    values = np.stack([values, values], axis=1)
                    values[:-1, 1] = values[-1, 0] = np.nan
                variable = _add(dataset, names, values, old)
                if not old:
                    variable.coordinates = "number expver"
    return paths


def on_pressure_levels(layout, states, levels, lat, lon):
    """Fields of (time, level, lat, lon) by name, on levels in hPa; `z` and `ground` in metres."""
    states = np.ascontiguousarray(states, float)
    ps = states[:, layout.slots["ps"]]
    sigma = 100 * levels[:, None] / ps
    place = np.interp(np.log(sigma), np.log(layout.sigma), np.arange(len(layout.sigma)))
    upper = np.minimum(place.astype(int), len(layout.sigma) - 2)
    fields = {"ps": ps[:, 0], "ground": np.broadcast_to(layout.orography, ps[:, 0].shape)}
    for name in ("u", "v", "T", "q"):
        column = states[:, layout.slots[name]]
        above, below = (np.take_along_axis(column, k, axis=1) for k in (upper, upper + 1))
        fields[name] = above + (place - upper) * (below - above)
    fields["T"] *= np.maximum(sigma / layout.sigma[-1], 1) ** LAPSE_EXPONENT
    fields["z"] = np.stack([geopotential_height(layout, states, 100.0 * p) for p in levels], axis=1)
    positions = GlobalGrid(lat, lon).positions
    return {
        name: np.float32([sample(layout.grid, field, positions) for field in values]).reshape(
            *values.shape[:-1], len(lat), len(lon)
        )
        for name, values in fields.items()
    }


def _since(times, year, unit):
    return np.array([(time - datetime(year, 1, 1, tzinfo=UTC)) / unit for time in times])


def _create(path, axes, classic):
    path.parent.mkdir(parents=True, exist_ok=True)
    dataset = netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET" if classic else "NETCDF4")
    for name, (values, units) in axes.items():
        dataset.createDimension(name, len(values))
        variable = dataset.createVariable(name, values.dtype, name)
        variable[:] = values
        if units:
            variable.units = units
    return dataset


def _add(dataset, names, values, packed):
    kind, fill = ("i2", -32767) if packed else ("f4", np.nan)
    variable = dataset.createVariable(names[0], kind, tuple(dataset.dimensions), fill_value=fill)
    variable.set_auto_maskandscale(False)
    keys = "long_name", "standard_name", "units"
    variable.setncatts({key: text for key, text in zip(keys, names[1:], strict=True) if text})
    if packed:
        least, greatest = float(np.nanmin(values)), float(np.nanmax(values))
        offset, scale = (least + greatest) / 2, (greatest - least) / 65000 or 1.0
        variable.setncatts({"add_offset": offset, "scale_factor": scale})
        variable.missing_value = np.int16(fill)
        values = np.nan_to_num(np.rint((values - offset) / scale), nan=fill)
    variable[:] = values.astype(kind)
    return variable
