"""JEDI's IODA files: NetCDF with the groups MetaData, ObsValue, ObsError and PreQC."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.observations.conversions import DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats import ioda_places
from hpcda.observations.formats.ioda_file import CELSIUS, File
from hpcda.observations.formats.ioda_places import COORDINATES, PASCALS, PRESSURE
from hpcda.observations.formats.prepbufr import WITHOUT_BAROMETER
from hpcda.observations.formats.reading import SURFACE_PLATFORMS, Reading, one_row_each
from hpcda.observations.formats.weather import (
    COMPUTED,
    DIRECTION,
    REJECTED,
    SEA_LEVEL,
    SPEED,
    Reported,
    from_weather,
)
from hpcda.observations.table import Observations

NAME, DECODER, EXTRA = "IODA", "netCDF4", ""

# Units as they are spelled, in lower case, with the factor to ours. Without a unit, the first.
VELOCITY = {"m s-1": 1, "m/s": 1, "m s^-1": 1, "m s**-1": 1, "knots": 1852 / 3600}
KELVINS = dict.fromkeys(("k", "kelvin", *CELSIUS), 1)
HUMIDITY = {"kg kg-1": 1, "kg/kg": 1, "1": 1, "g kg-1": 1e-3, "g/kg": 1e-3}
PERCENT = {"1": 100, "percent": 1, "%": 1}
VARIABLES: dict[str, tuple[tuple[str, ...], Any]] = {
    "T": (("airTemperature", "air_temperature", "airTemperatureAt2M"), KELVINS),
    "virtual_temperature": (("virtualTemperature", "virtual_temperature"), KELVINS),
    "q": (("specificHumidity", "specific_humidity", "specificHumidityAt2M"), HUMIDITY),
    "u": (("windEastward", "eastward_wind", "windEastwardAt10M"), VELOCITY),
    "v": (("windNorthward", "northward_wind", "windNorthwardAt10M"), VELOCITY),
    "ps": (("stationPressure", "surface_pressure"), PASCALS),
    SEA_LEVEL: (("pressureReducedToMeanSeaLevel", "seaLevelPressure"), PASCALS),
    DEW_POINT: (("dewpointTemperature", "dewPointTemperature", "dew_point_temperature"), KELVINS),
    RELATIVE_HUMIDITY: (("relativeHumidity", "relative_humidity", "relativeHumidityAt2M"), PERCENT),
    SPEED: (("windSpeed", "wind_speed", "windSpeedAt10M"), VELOCITY),
    DIRECTION: (("windDirection", "wind_from_direction", "windDirectionAt10M"), None),
    "refractivity": (("atmosphericRefractivity", "refractivity"), None),
}
RADIANCE = ("brightnessTemperature", "brightness_temperature")
CHANNEL = ("sensorChannelNumber", "sensor_channel", "Channel", "nchans")
OWN_COLUMNS = ("latitude", "longitude", "dateTime", "time", "ObsError", *PRESSURE, *CHANNEL)
SIMULATED = ("hofx", "GsiHofX", "GsiHofXBc", "ObsBias")  # groups that a radiance keeps as columns
MEMBER = re.compile(r"hofx0?_(\d+)")  # a group with H(x) of one member of the background


def read(path: Path, content: bytes, part: int = 0, parts: int = 1) -> Reading:
    """One range of the locations. Without `content`, only what is needed is taken from the disk."""
    import netCDF4

    try:
        memory = content or np.memmap(path, mode="r").data
        with netCDF4.Dataset("observations", memory=memory) as dataset:
            return _rows(File(path, dataset, part, parts), File(path, dataset))
    except (OSError, RuntimeError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} is damaged, or cut short at byte {len(content)} ({reason})"
        ) from None


def _rows(file: File, whole: File) -> Reading:
    kinds = [file.numbers("ObsType", *names) for names, _ in VARIABLES.values()]
    report_type = np.fmax.reduce([*kinds, file.numbers("MetaData", "prepbufrReportType")])
    levels = ioda_places.levels_of(file, whole, report_type)
    parts = [_weather(file, levels, report_type)]
    if file.find("ObsValue", *RADIANCE) is not None:
        parts.append(_radiances(file, levels))
    reading = Reading.join(parts)

    known = [RADIANCE, *(names for names, _ in VARIABLES.values())]
    used = [file.find("ObsValue", *names) for names in known]
    reading.in_file = 0
    for name, variable in file.groups["ObsValue"].items():
        if name not in COORDINATES and (variable.dimensions[:1] == (file.axis,)):
            reading.in_file += (count := file.present(variable))
            if not any(variable is taken for taken in used):
                reading.pass_over(count, f"unsupported quantity: {name}")
    speed, direction = (np.isnan(file.observed(*VARIABLES[n][0])) for n in (SPEED, DIRECTION))
    reading.in_file += int((speed ^ direction).sum())  # a wind is two values
    reading.in_file += int(np.isfinite(_barometers(file, levels)).sum())
    return reading


def _barometers(file: File, levels: Observations) -> Floats:
    """At the surface, an observed pressure is the station's, unless that has its own variable."""
    at_surface = np.isin(levels.platform, SURFACE_PLATFORMS)
    at_surface &= file.find("ObsValue", *VARIABLES["ps"][0]) is None
    return np.where(at_surface, file.observed(*PRESSURE, units=PASCALS), np.nan)


def _reported(file: File, names: tuple[str, ...], units: Any) -> Reported:
    marks = [file.numbers(group, *names) for group in ("PreQC", "QualityMarker")]
    mark = np.where(np.fmin(*marks) < 0, REJECTED, np.fmax(*marks))
    error = file.numbers("ObsError", *names, units=units)
    return Reported(file.observed(*names, units=units), error, mark)


def _weather(file: File, levels: Observations, report_type: Floats) -> Reading:
    found = {name: _reported(file, *spelling) for name, spelling in VARIABLES.items()}
    found["ps"] = found["ps"]._replace(value=np.fmax(found["ps"].value, _barometers(file, levels)))
    account = Reading(levels[:0])
    for name, rows, reason in (
        ("ps", np.isin(report_type, WITHOUT_BAROMETER), COMPUTED),
        ("virtual_temperature", found["T"].value > 0, "the same temperature in another form"),
    ):
        account.pass_over(np.isfinite(found[name].value[rows]).sum(), reason)
        found[name].value[rows] = np.nan

    # The cell's number travels with each row, to find its H(x).
    reading = from_weather(replace(levels, channel=np.arange(file.count)), found)
    table = reading.observations
    hx = np.full((len(table), len(_members(file))), np.nan)
    for name in found.keys() - {DEW_POINT, RELATIVE_HUMIDITY}:  # these two become q
        rows = table.variable == name
        hx[rows] = _simulated(file, *VARIABLES[name])[table.channel[rows].astype(int)]
    reading.observations = replace(table, channel=np.full(len(table), np.nan), hx=hx)
    reading.left_out += account.left_out
    return reading


def _radiances(file: File, levels: Observations) -> Reading:
    """Their height is that of the ground, and any PreQC but 0 is a reason for rejection."""
    value, error, mark = _reported(file, RADIANCE, KELVINS)
    variable = file.find("ObsValue", *RADIANCE)
    numbers = [file.numbers(group, *CHANNEL) for group in ("MetaData", "VarMetaData", "")]
    channel = next((number for number in numbers if np.isfinite(number).any()), numbers[0])
    if hasattr(variable, "channels"):
        channel = np.resize(variable.channels, file.count)
    if np.isnan(channel).any():
        raise InputError(f"{file.path} does not number its channels, in Channel or {CHANNEL[0]}")
    extra = {
        {"height": "surfaceHeight"}.get(name, name): file.numbers(group, name)
        for group in ("MetaData", "VarMetaData")
        for name, column in file.groups.get(group, {}).items()
        if file.fits(column) and np.dtype(column.dtype).kind in "fiu"
        if name not in OWN_COLUMNS
    }
    for group in SIMULATED:
        if file.find(group, *RADIANCE) is not None:
            extra[group] = file.numbers(group, *RADIANCE)
    cells = Observations.of(
        levels.position,
        _simulated(file, RADIANCE, KELVINS),
        extra,
        time=levels.time,
        platform=re.sub(r"\W", "", file.attribute("sensor").lower()) or "radiance",
        station=np.where(levels.station == "", file.attribute("satellite"), levels.station),
        pressure=levels.pressure,
        channel=channel,
    )
    columns = value, np.asarray(error), np.where(np.asarray(mark) > 0, REJECTED, mark)
    return one_row_each(cells, *({RADIANCE[1]: column} for column in columns))


def _members(file: File) -> list[str]:
    found = {int(match[1]): group for group in file.groups if (match := MEMBER.fullmatch(group))}
    return [found[number] for number in sorted(found)]


def _simulated(file: File, names: tuple[str, ...], units: Any) -> Floats:
    """H(x), of shape (cell, member). A cell has it for all members or for none."""
    columns = [file.numbers(group, *names, units=units) for group in _members(file)]
    hx = np.reshape(columns, (len(columns), file.count)).T
    return np.where(np.isnan(hx).any(axis=1, keepdims=True), np.nan, hx)
