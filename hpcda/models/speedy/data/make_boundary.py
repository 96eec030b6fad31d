"""Build the T30 surface climatology from Debian's ferret-datasets and a few stated rules.

Relief and open-water temperature are data; the rest is round-number geography (see README.md).
Temperatures are in °C until they are written. Fields are (lat, lon) or (month, lat, lon).
"""

import argparse
from collections.abc import Mapping
from pathlib import Path

import netCDF4
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

Field = NDArray[np.float64]
Box = tuple[float, float, float, float]  # south, north, west, east in degrees

SINES, WEIGHTS = np.polynomial.legendre.leggauss(48)
LATITUDE = np.degrees(np.arcsin(SINES))[:, None]
LONGITUDE = 3.75 * np.arange(96)
MONTH = np.arange(1, 13)[:, None, None]
FREEZING = -1.8  # °C, sea water

# Each dry region, with its aridity: 1 is bare desert and 0.5 is steppe.
DRY_REGIONS: dict[str, tuple[Box, float]] = {
    "Sahara and Arabia": ((15, 33, -18, 60), 1.0),
    "Iran and Thar": ((25, 37, 40, 74), 0.85),
    "Turkestan": ((36, 48, 50, 72), 0.8),
    "Taklamakan and Gobi": ((36, 46, 74, 112), 0.9),
    "Eurasian steppe": ((42, 52, 40, 118), 0.35),
    "Tibet": ((30, 37, 76, 96), 0.45),
    "Mediterranean": ((32, 42, -10, 45), 0.3),
    "Horn of Africa": ((-2, 14, 39, 54), 0.7),
    "Kalahari and Namib": ((-32, -18, 10, 25), 0.75),
    "Australia": ((-32, -19, 112, 145), 0.8),
    "Sonora and Great Basin": ((24, 41, -119, -103), 0.7),
    "Great Plains": ((28, 51, -116, -99), 0.35),
    "Atacama": ((-31, -14, -76, -66), 0.8),
    "Patagonia": ((-50, -31, -71, -64), 0.6),
    "Caatinga": ((-13, -4, -43, -36), 0.4),
}
RAIN_FORESTS: list[Box] = [(-11, 7, -80, -50), (-5, 5, 8, 29), (-10, 9, 95, 160)]

# Longitude: latitude of the sea-ice edge at its greatest and least extent.
ARCTIC_EDGE = {
    0: (77, 81), 15: (77, 81), 35: (75, 81), 50: (71, 81), 60: (66, 79), 90: (66, 77),
    130: (50, 76), 143: (46, 75), 152: (53, 74), 162: (59, 72), 180: (61, 72), 195: (57, 73),
    205: (63, 72), 235: (63, 72), 265: (50, 71), 280: (48, 75), 295: (47, 78), 305: (50, 79),
    310: (62, 80), 320: (62, 76), 335: (67, 74), 345: (70, 76),
}  # fmt: skip
ANTARCTIC_EDGE = {
    0: (55, 69), 30: (58, 68), 60: (60, 66), 90: (59, 65), 120: (62, 65), 150: (62, 66),
    180: (64, 75), 210: (62, 73), 240: (66, 71), 270: (66, 70), 292: (63, 68), 305: (60, 65),
    320: (58, 69), 340: (56, 73),
}  # fmt: skip

# Latitude: midwinter and midsummer temperature (°C) of moist ground at sea level, far inland.
CONTINENTAL = {
    -90: (-39, -7), -80: (-39, -7), -70: (-29, -4), -63: (-13, 1), -52: (-1, 12), -40: (5, 20),
    -30: (12, 25), -20: (19, 27), -10: (24, 26.5), 0: (26, 26), 10: (24.5, 27), 20: (19, 29),
    30: (9, 29), 40: (-3, 26), 50: (-19, 21), 60: (-29, 18), 67: (-33, 15), 73: (-35, 9),
    80: (-38, 3), 90: (-38, 0),
}  # fmt: skip
# Latitude: midwinter and midsummer surface temperature (°C) of compact sea ice.
PACK_ICE = {
    -78: (-27, -4), -70: (-18, -2), -60: (-10, -1), 45: (-8, 0), 60: (-20, 0), 72: (-27, 0),
    85: (-31, -1),
}  # fmt: skip


def ramp(value: Field, zero: float, one: float) -> Field:
    """Rise linearly from 0 where the value is `zero` to 1 where it is `one`."""
    return np.clip((value - zero) / (one - zero), 0, 1)


def blend(first: ArrayLike, second: ArrayLike, weight: Field) -> Field:
    """Go from the first field to the second as the weight goes from 0 to 1."""
    return np.asarray((1 - weight) * np.asarray(first) + weight * np.asarray(second))


def region(box: Box, margin: float = 3) -> Field:
    """1 inside a box and 0 outside, fading over `margin` degrees to either side of its edge."""
    south, north, west, east = box
    offset = (LONGITUDE - (west + east) / 2 + 180) % 360 - 180
    meridional = ramp(np.minimum(LATITUDE - south, north - LATITUDE), -margin, margin)
    return meridional * ramp((east - west) / 2 - np.abs(offset), -margin, margin)


def summer(peak: float) -> Field:
    """A yearly cosine from 0 to 1 that peaks in month `peak`, half a year later in the south."""
    return np.asarray((1 + np.sign(LATITUDE) * np.cos(np.pi * (MONTH - peak) / 6)) / 2)


def through_the_year(table: Mapping[int, tuple[float, float]]) -> Field:
    """Monthly values from midwinter and midsummer ones; the polar night flattens the winter."""
    columns = np.transpose(list(table.values()))
    cold, warm = (np.interp(LATITUDE, list(table), column) for column in columns)
    return blend(cold, warm, summer(7.1) ** (1 + 0.6 * ramp(np.abs(LATITUDE), 60, 80)))


def read(path: Path, name: str) -> tuple[Field, Field, Field]:
    """A variable with NaN where it is missing, its latitudes and its longitudes."""
    with netCDF4.Dataset(path) as data:
        latitude, longitude = (np.asarray(data[axis][:]) for axis in data[name].dimensions[-2:])
        return np.ma.filled(data[name][:].astype(float), np.nan), latitude, longitude


def cell_mean(values: Field, latitude: Field, longitude: Field) -> Field:
    """Average a regular grid over the model's cells by overlap; NaN where a cell has no data."""
    edges = np.concatenate([[-1], np.cumsum(WEIGHTS) - 1])[:, None]
    half = (latitude[1] - latitude[0]) / 2
    south, north = (np.sin(np.radians(np.clip(latitude + side, -90, 90))) for side in (-half, half))
    rows = np.maximum(0, np.minimum(edges[1:], north) - np.maximum(edges[:-1], south))
    step = 360 / longitude.size
    distance = np.abs((longitude[:, None] - LONGITUDE + 180) % 360 - 180)
    columns = np.clip((LONGITUDE[1] + step) / 2 - distance, 0, step)
    area = rows @ np.isfinite(values) @ columns
    return np.asarray(rows @ np.nan_to_num(values) @ columns / np.where(area > 0, area, np.nan))


def relief(source: Path) -> tuple[Field, Field]:
    """Orography (m) and land fraction."""
    height, latitude, longitude = read(source / "etopo5.cdf", "ROSE")
    # Only basins of some size are sea (the ocean, the Mediterranean, the Caspian); the small ones
    # are dry depressions such as Qattara and Lake Eyre. Ice shelves stand at 0 m and so are land.
    basins, _ = ndimage.label(height < 0)
    large = np.bincount(basins.ravel()) > 3000  # points, about 200 000 km²
    sea = (height < 0) & large[basins]
    # The plain north of the Caspian is below sea level but above the water, which is at -28 m.
    caspian = np.outer((latitude > 36) & (latitude < 51), (longitude > 44) & (longitude < 56))
    sea &= ~(caspian & (height > -28))
    return (
        cell_mean(np.maximum(height, 0), latitude, longitude),
        cell_mean(1.0 - sea, latitude, longitude),
    )


def water_temperature(source: Path) -> Field:
    """Ship observations where they are dense, and the ocean atlas's top level elsewhere."""
    ships = cell_mean(*read(source / "coads_climatology.cdf", "SST"))
    profiles, latitude, longitude = read(source / "ocean_atlas_subset.nc", "TEMP")
    atlas = cell_mean(profiles[:, 0], latitude, longitude)
    trust = ramp(LATITUDE, -50, -35) * ramp(LATITUDE, 75, 65)
    water = blend(
        np.where(np.isnan(atlas), ships, atlas), np.where(np.isnan(ships), atlas, ships), trust
    )
    # Coastal cells without data take the mean of their neighbours, ring by ring.
    modes = ("nearest", "nearest", "wrap")
    while np.isnan(water).any():
        total = ndimage.uniform_filter(np.nan_to_num(water), (1, 3, 3), mode=modes)
        share = ndimage.uniform_filter(1.0 * np.isfinite(water), (1, 3, 3), mode=modes)
        water = np.where(np.isnan(water), total / np.where(share > 0.05, share, np.nan), water)
    return np.maximum(water, FREEZING)


def ice_edge(table: dict[int, tuple[int, int]]) -> Field:
    """The edge's latitude; the power keeps it longer near its greatest extent than its least."""
    columns = np.transpose(list(table.values()))
    greatest, least = (np.interp(LONGITUDE, list(table), side, period=360) for side in columns)
    return blend(greatest, least, summer(8.6) ** 1.7)


def sea_ice() -> Field:
    """Ice fraction: poleward of an edge that moves with the season."""
    edge = np.where(LATITUDE > 0, ice_edge(ARCTIC_EDGE), ice_edge(ANTARCTIC_EDGE))
    return 0.97 * ramp(np.abs(LATITUDE) - edge, -1.5, 3.5)


def moisture(aridity: Field, forest: Field) -> Field:
    """Wetness of the ground, from 0 in a desert to 1 in a rain forest."""
    monsoon = region((5, 35, 68, 125), margin=5)
    rain_belt = 8 * monsoon + 13 * np.cos(np.pi * (MONTH - 8) / 6)  # latitude; soil lags the sun
    tropical = 0.35 + 0.65 * np.exp(-(((LATITUDE - rain_belt) / 15) ** 2))
    temperate = 0.88 - 0.2 * summer(8)
    humid = blend(tropical, temperate, ramp(np.abs(LATITUDE), 18, 32))
    return blend(humid, 1, forest) * (1 - aridity)


def land_temperature(orography: Field, land: Field, sea: Field, wetness: Field) -> Field:
    """The continental temperature, tempered by the sea upwind and cooled with height."""
    season = summer(7.1)
    inland = through_the_year(CONTINENTAL)
    # Dry ground under a high sun cannot cool itself by evaporating.
    declination = 23.4 * np.cos(np.pi * (MONTH - 6.7) / 6)
    inland = inland + 8 * np.maximum(0, 0.8 - wetness) * ramp(np.abs(LATITUDE - declination), 50, 5)
    # Cold air pools in the valleys of eastern Siberia.
    inland = inland - 12 * region((50, 70, 105, 155), margin=8) * (1 - season) ** 2

    # The westerlies carry air from cell to cell. It forgets the sea over 3000 km of plain in
    # winter and 500 km in summer, and faster behind mountains; it forgets the land over 700 km.
    width = 40030 * np.cos(np.radians(LATITUDE)) / LONGITUDE.size  # km
    land_rate = land * (1 + (orography / 600) ** 2) / blend(3000, 500, season)
    sea_rate = (1 - land) / 700
    surface = blend(sea, inland, land_rate / (land_rate + sea_rate))
    memory = np.exp(-width * (land_rate + sea_rate))
    air = surface
    for _ in range(2 * LONGITUDE.size):  # twice round the globe reaches the steady state
        air = blend(surface, np.roll(air, 1, axis=-1), memory)
    westerlies = ramp(np.abs(LATITUDE), 22, 36) * ramp(LATITUDE, -66, -58)
    sea_level = blend(inland, air, 0.85 * westerlies)
    sea_level = blend(sea_level, sea, 0.5 * (1 - land))  # coasts and islands
    # The inversion over Antarctica strengthens with height, which steepens the fall.
    lapse_rate = np.where(LATITUDE < -60, 8e-3, 5e-3)  # K/m
    return np.asarray(sea_level - lapse_rate * orography)


def snow(temperature: Field, wetness: Field) -> Field:
    """Seasonal snow (m of water): it gathers in freezing months and melts by degree-days."""
    fall = 0.035 * wetness * ramp(temperature, 1, -5)  # m a month
    melt = 0.03 * np.maximum(0, temperature + 1)  # 1 mm a degree-day
    depth = np.zeros_like(temperature)
    for month in np.tile(np.arange(12), 3):  # two years of spin-up
        depth[month] = np.clip(depth[month - 1] + fall[month] - melt[month], 0, 0.3)
    return (depth + np.roll(depth, 1, axis=0)) / 2  # from month's end to mid-month


def build(source: Path) -> dict[str, tuple[Field, str, str]]:
    """Every field, NaN where it is undefined, with its units and its description."""
    orography, land = relief(source)
    water = water_temperature(source)
    ice = sea_ice()
    sea = blend(water, through_the_year(PACK_ICE), ice)

    greenland = region((59, 85, -65, -18), margin=1) * ramp(orography, 200, 1000)
    ice_sheet = np.where(LATITUDE < -60, 1, greenland)
    aridity = np.max([dryness * region(box) for box, dryness in DRY_REGIONS.values()], axis=0)
    forest = np.max([region(box) for box in RAIN_FORESTS], axis=0)
    barren = np.maximum(ramp(LATITUDE, 62, 78), ramp(orography, 2500, 5000))  # tundra, highland
    wetness = moisture(aridity, forest)

    ground = land_temperature(orography, land, sea, wetness)
    ground = blend(ground, np.minimum(ground, 0), ice_sheet)
    snow_depth = np.where(ice_sheet > 0.5, 10, snow(ground, wetness))
    taiga = region((50, 66, -170, 180))
    albedo = blend(0.17, 0.13, np.maximum(forest, taiga)) + 0.04 * barren
    # Sand makes the Sahara and Arabia brighter than other deserts.
    desert_albedo = 0.26 + 0.06 * region(DRY_REGIONS["Sahara and Arabia"][0])
    albedo = blend(blend(albedo, desert_albedo, aridity), 0.6, ice_sheet)
    vegetation = blend(blend(0.87, 0.95, forest) - 0.4 * barren, 0.15, aridity**2) * (1 - ice_sheet)
    soil = blend(0.095, 0.325, wetness)  # the wettest ground is a little above field capacity
    deep_soil = np.broadcast_to(soil.mean(axis=0), soil.shape)

    on_land = np.where(land >= 0.1, 1, np.nan)
    at_sea = np.where(land <= 0.9, 1, np.nan)
    return {
        "orography": (orography, "m", "surface height, not spectrally truncated"),
        "land_fraction": (land, "1", "land fraction"),
        "bare_land_albedo": (np.where(land >= 0.1, albedo, 0.07), "1", "snow-free surface albedo"),
        "vegetation_cover": (vegetation * on_land, "1", "vegetation cover"),
        "sea_surface_temperature": ((sea + 273.15) * at_sea, "K", "sea or ice surface temperature"),
        "sea_ice_fraction": (np.where(land <= 0.9, ice, 0), "1", "sea-ice fraction"),
        "land_surface_temperature": ((ground + 273.15) * on_land, "K", "land skin temperature"),
        "snow_depth": (np.where(land >= 0.1, snow_depth, 0), "m", "snow depth, water equivalent"),
        "soil_wetness_1": (soil * on_land, "m3 m-3", "soil water, top 0.07 m"),
        "soil_wetness_2": (soil * on_land, "m3 m-3", "soil water, the 0.21 m below"),
        "soil_wetness_3": (deep_soil * on_land, "m3 m-3", "soil water, deep"),
    }


def write(fields: dict[str, tuple[Field, str, str]], path: Path) -> None:
    axes: dict[str, tuple[NDArray[np.int32] | Field, str]] = {
        "month": (MONTH.ravel().astype(np.int32), "1"),
        "lat": (LATITUDE.ravel(), "degrees_north"),
        "lon": (LONGITUDE, "degrees_east"),
    }
    with netCDF4.Dataset(path, "w") as data:
        data.Conventions = "CF-1.8"
        data.title = "Monthly surface climatology for the T30 model of hpcda"
        data.source = "ETOPO5, COADS and the World Ocean Atlas (NOAA); rules of make_boundary.py"
        for name, (points, units) in axes.items():
            data.createDimension(name, points.size)
            data.createVariable(name, points.dtype.str, (name,))[:] = points
            data[name].units = units
        for name, (values, units, description) in fields.items():
            variable = data.createVariable(
                name, "f4", tuple(axes)[-values.ndim :], compression="zlib", fill_value=-9999
            )
            variable.setncatts({"units": units, "long_name": description})
            step = 2.0**-6 if units == "K" else 2.0**-12  # trailing zero bits compress well
            # The land fraction stays exact, since its thresholds say where fields are defined.
            rounded = values if name == "land_fraction" else np.round(values / step) * step
            variable[:] = np.nan_to_num(rounded, nan=-9999)


def main() -> None:
    parser = argparse.ArgumentParser(description="Build the T30 surface climatology.")
    parser.add_argument("--source", type=Path, default=Path("/usr/share/ferret-vis/data"))
    parser.add_argument("--out", type=Path, default=Path(__file__).with_name("boundary.nc"))
    arguments = parser.parse_args()
    if not (arguments.source / "etopo5.cdf").is_file():
        parser.error(f"no etopo5.cdf in {arguments.source}: install Debian's ferret-datasets")
    write(build(arguments.source), arguments.out)


if __name__ == "__main__":
    main()
