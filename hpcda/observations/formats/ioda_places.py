"""Who made the observations of an IODA file, and when and where."""

import re

import numpy as np

from hpcda.arrays import Floats
from hpcda.observations.formats.ioda_file import File
from hpcda.observations.formats.prepbufr import platform_of
from hpcda.observations.formats.reading import positions
from hpcda.observations.table import Observations
from hpcda.physics import standard_pressure

# Units as they are spelled, in lower case, with the factor to ours.
PASCALS = {"pa": 1, "pascal": 1, "hpa": 100, "mb": 100, "mbar": 100, "millibar": 100}
METERS = dict.fromkeys(("m", "meter", "meters", "metre", "metres", "gpm"), 1) | {"km": 1000}

PRESSURE = ("pressure", "air_pressure", "airPressure")
HEIGHT = ("height", "geopotentialHeight", "geopotential_height", "altitude")
FLIGHT_LEVEL = ("flightLevel", "aircraftFlightLevel", "pressureAltitude")
ELEVATION = ("stationElevation", "station_elevation", "heightOfStation")
COORDINATES = (*PRESSURE, *HEIGHT, *FLIGHT_LEVEL, *ELEVATION)
AIRCRAFT = ("aircraftFlightNumber", "aircraftIdentifier", "aircraftTailNumber")
STATION = ("stationIdentification", "station_id", *AIRCRAFT, "satelliteIdentifier")

# For a file without NCEP's report types: words in its description, and names of its variables.
DESCRIPTIONS = ("r2d2ObsType", "platformCommonName", "name")
WORDS = {
    "sonde": "sonde|raob|adpupa",
    "aircraft": "aircraft|amdar|acars",
    "satwind": "satwind|satwnd|amv",
    "profiler": "profiler",
    "ship": "ship|buoy|sfcshp",
    "surface": "synop|metar|sfc|surface",
}
NAMES = {
    "occultation": "efractivity|bending_?[aA]ngle",
    "aircraft": "aircraft|flightLevel",
    "satwind": "windComputationMethod|windHeightAssignMethod",
}
SURFACE_NAMES = "At2M|At10M|ReducedToMeanSeaLevel|altimeter"
MAST = 30  # m; an instrument that is no higher above its station is at the surface


def levels_of(file: File, whole: File, report_type: Floats) -> Observations:
    """A row for each cell."""
    pressure, height, elevation = _vertical(file)
    from_ncep = (report_type >= 100) & (report_type < 600)
    platform = np.where(from_ncep, platform_of(report_type), _platform(whole))
    return Observations.of(
        positions(file.numbers("MetaData", "latitude"), file.numbers("MetaData", "longitude")),
        time=file.times(),
        platform=platform,
        station=file.texts(*STATION),
        pressure=np.where((platform == "occultation") & np.isfinite(height), np.nan, pressure),
        height=height,
        elevation=np.where(np.isnan(elevation) & (platform == "surface"), height, elevation),
    )


def _vertical(file: File) -> tuple[Floats, Floats, Floats]:
    def either(names: tuple[str, ...], units: object) -> Floats:
        stated, observed = (file.numbers(g, *names, units=units) for g in ("MetaData", "ObsValue"))
        return np.where(np.isnan(stated), observed, stated)

    pressure, flown = either(PRESSURE, PASCALS) / 100, either(FLIGHT_LEVEL, METERS)
    pressure = np.where(np.isnan(pressure), np.round(standard_pressure(flown), 2), pressure)
    return pressure, either(HEIGHT, METERS), either(ELEVATION, METERS)


def _platform(file: File) -> str:
    """Of the reports that have none of NCEP's types. Only evidence makes them surface reports."""
    names = " ".join([*file.groups["MetaData"], *file.groups["ObsValue"]])
    for signs, text in (WORDS, file.attribute(*DESCRIPTIONS).lower()), (NAMES, names):
        for platform, pattern in signs.items():
            if re.search(pattern, text):
                return platform
    pressure, height, elevation = _vertical(file)
    surface_names = re.search(SURFACE_NAMES, names)
    if not (surface_names or np.isfinite(elevation).any()):
        return "unknown"
    place = file.numbers("MetaData", "latitude") + 1j * file.numbers("MetaData", "longitude")
    reports = np.unique(np.rec.fromarrays([np.nan_to_num(place), file.times().astype(int)]))
    if file.count >= 3 * len(reports):  # one place and time has many levels
        return "sonde"
    if surface_names:
        return "surface"
    ground = file.numbers("ObsValue", "stationPressure", "surface_pressure", units=PASCALS) / 100
    by_pressure = np.isfinite(pressure) & ~(np.abs(pressure - ground) < 0.1)
    return "unknown" if (by_pressure | (height > elevation + MAST)).any() else "surface"
