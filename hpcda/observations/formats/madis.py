"""NOAA's MADIS point data: NetCDF with a record for each report.

Land and sea stations, soundings, aircraft, wind profilers and satellite winds are told apart by
their variables.
"""

from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcda.errors import InputError
from hpcda.observations.conversions import ALTIMETER, DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats.madis_file import (
    ANGLE,
    HUMIDITY,
    LENGTH,
    PRESSURE,
    TEMPERATURE,
    VELOCITY,
    WATER,
    File,
    Units,
)
from hpcda.observations.formats.reading import Reading, positions
from hpcda.observations.formats.weather import (
    DEPRESSION,
    DIRECTION,
    SEA_LEVEL,
    SPEED,
    Reported,
    from_weather,
)
from hpcda.observations.table import Observations
from hpcda.physics import standard_pressure

NAME, DECODER, EXTRA = "MADIS", "netCDF4", ""

# Each quantity's units, and the names that it has in one kind of file or another.
WIND = {
    SPEED: (VELOCITY, "windSpeed", "windSpd"),
    DIRECTION: (ANGLE, "windDir"),
    "u": (VELOCITY, "uComponent"),
    "v": (VELOCITY, "vComponent"),
}
AIR = WIND | {
    "T": (TEMPERATURE, "temperature"),
    DEW_POINT: (TEMPERATURE, "dewpoint"),
    RELATIVE_HUMIDITY: (HUMIDITY, "relHumidity"),
}
SURFACE = AIR | {
    "ps": (PRESSURE, "stationPressure", "stationPress"),
    ALTIMETER: (PRESSURE, "altimeter"),
    SEA_LEVEL: (PRESSURE, "seaLevelPressure", "seaLevelPress"),
    "precipitable_water": (WATER, "totalColumnPWV"),
}
FINER = {"T": "tempFromTenths", DEW_POINT: "dpFromTenths"}
# A sounding's variables are a prefix and a kind of level, as in tpMan. Each kind has its count.
SOUNDING: dict[str, tuple[Units, str]] = {
    "T": (TEMPERATURE, "tp"),
    DEPRESSION: (TEMPERATURE, "td"),
    SPEED: (VELOCITY, "ws"),
    DIRECTION: (ANGLE, "wd"),
}
KINDS = {"Man": "Mand", "SigT": "SigT", "SigW": "SigW", "Trop": "Trop", "MaxW": "Mwnd"}


def read(path: Path, content: bytes) -> Reading:
    import netCDF4

    try:
        with netCDF4.Dataset("observations", memory=content) as dataset:
            file = File(path, dataset)
            reading = _rows(file)
            for name, count in file.unused().items():
                reading.in_file += count
                reading.pass_over(count, f"unsupported quantity: {name}")
            return reading
    except (OSError, RuntimeError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} is damaged, or cut short at byte {len(content)} ({reason})"
        ) from None


def _rows(file: File) -> Reading:
    if file.find("prMan"):
        return Reading.join([_sounding(file, kind) for kind in KINDS])
    if name := file.find("levels"):
        levels = _places(file := file.like(name), "profiler")
        ground = 0 if "sea level" in file.title(name) else levels.elevation
        levels = replace(levels, height=ground + file.quantity(LENGTH, name).value)
        return from_weather(levels, file.quantities(WIND))
    if name := file.find("altitude"):  # a pressure altitude
        altitude = (file := file.like(name)).quantity(LENGTH, name)
        pressure = np.round(standard_pressure(altitude.value), 2)
        levels = replace(_places(file, "aircraft"), pressure=pressure)
        return from_weather(levels, _placed_by(altitude, file.quantities(AIR)))
    if file.find("pressure") and not file.find("elevation", "staElev"):
        levels = _places(file, "satwind")
        levels = replace(levels, pressure=file.quantity(PRESSURE, "pressure").value / 100)
        return from_weather(levels, file.quantities(WIND))
    found = file.quantities(SURFACE)
    for quantity, name in FINER.items():
        coarse, fine = found[quantity].value, file.quantity(TEMPERATURE, name).value
        np.copyto(coarse, fine, where=np.abs(fine - coarse) < 1)  # the checks saw the coarse one
    found[DIRECTION].value[found[DIRECTION].value == 0] = np.nan  # north is 360, and 0 is variable
    return from_weather(
        _places(file, "ship" if file.find("dataPlatformType") else "surface"), found
    )


def _sounding(file: File, kind: str) -> Reading:
    if not (name := file.find(f"pr{kind}", f"ht{kind}")):
        return Reading(Observations.join([]))
    file = file.like(name, count=f"num{KINDS[kind]}")
    pressure = file.quantity(PRESSURE, f"pr{kind}")
    height = file.quantity(LENGTH, f"ht{kind}").value
    found = {name: file.quantity(units, f"{p}{kind}") for name, (units, p) in SOUNDING.items()}
    if kind == "Man":  # the first mandatory level is the surface
        found["ps"] = pressure._replace(value=np.where(file.level == 0, pressure.value, np.nan))
    levels = replace(_places(file, "sonde"), pressure=pressure.value / 100, height=height)
    return from_weather(levels, _placed_by(pressure, found))


def _placed_by(level: Reported, found: dict[str, Reported]) -> dict[str, Reported]:
    """A bad level spoils whatever it places."""
    return {name: q._replace(mark=np.fmax(q.mark, level.mark)) for name, q in found.items()}


def _places(file: File, platform: str) -> Observations:
    lat, lon = (
        file.quantity(None, file.required(f"track{a}", name, f"sta{a}", f"ob{a}")).value
        for a, name in (("Lat", "latitude"), ("Lon", "longitude"))
    )
    number = np.nan_to_num(file.quantity(None, "wmoStaNum").value).astype(int)
    names = file.texts("stationId", "stationName", "staName", "en_tailNumber")
    return Observations.of(
        positions(lat, lon),
        time=file.times("timeObs", "observationTime", "synTime", "validTime", "profileTime"),
        platform=platform,
        station=np.where(number > 0, np.strings.mod("%05d", number), names),
        elevation=file.quantity(LENGTH, "elevation", "staElev").value,
    )
