"""JEDI's IODA files: NetCDF with the groups MetaData, ObsValue, ObsError and PreQC.

Earlier versions spelled names with underscores, and the first had `name@Group` in place of groups.
"""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats, Texts, Times
from hpcda.errors import InputError
from hpcda.observations.conversions import DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats.isolation import progress
from hpcda.observations.formats.prepbufr import platform_of
from hpcda.observations.formats.reading import (
    Reading,
    as_written,
    later,
    one_row_each,
    positions,
    without_stand_ins,
)
from hpcda.observations.table import Observations
from hpcda.physics import FREEZING_POINT, wind_components

NAME, DECODER, EXTRA = "IODA", "netCDF4", ""

MOST_VALUES = 50_000_000  # of one variable; a small file can declare any number

# Units as they are spelled, in lower case, with the factor to ours. Without a unit, the first.
SPEED = {"m s-1": 1, "m/s": 1, "m s^-1": 1, "m s**-1": 1, "knots": 1852 / 3600}
CELSIUS = ("c", "degc", "deg_c", "celsius", "degree_celsius", "degrees_celsius")
TEMPERATURE = dict.fromkeys(("k", "kelvin", *CELSIUS), 1)
PRESSURE = {"pa": 1, "hpa": 100, "mb": 100, "mbar": 100, "millibar": 100}
HUMIDITY = {"kg kg-1": 1, "kg/kg": 1, "1": 1, "g kg-1": 1e-3, "g/kg": 1e-3}
VARIABLES: dict[str, tuple[tuple[str, ...], Any]] = {
    "T": (("airTemperature", "air_temperature", "airTemperatureAt2M"), TEMPERATURE),
    "q": (("specificHumidity", "specific_humidity", "specificHumidityAt2M"), HUMIDITY),
    "u": (("windEastward", "eastward_wind", "windEastwardAt10M"), SPEED),
    "v": (("windNorthward", "northward_wind", "windNorthwardAt10M"), SPEED),
    "ps": (("stationPressure", "surface_pressure"), PRESSURE),
    DEW_POINT: (("dewpointTemperature", "dewPointTemperature"), TEMPERATURE),
    RELATIVE_HUMIDITY: (("relativeHumidity",), {"1": 100, "percent": 1, "%": 1}),
    "speed": (("windSpeed", "wind_speed"), SPEED),
    "direction": (("windDirection", "wind_from_direction"), None),
}
# Words in the file's own description, for a file without NCEP's report types.
PLATFORMS = {
    "sonde": ("sonde", "raob", "adpupa"),
    "aircraft": ("aircraft", "amdar", "acars"),
    "satwind": ("satwind", "satwnd", "amv"),
    "profiler": ("profiler",),
    "ship": ("ship", "buoy", "sfcshp"),
    "surface": ("synop", "metar", "sfc", "surface"),
}
DESCRIPTIONS = ("r2d2ObsType", "platformCommonName", "name")


def read(path: Path, content: bytes, part: int = 0, parts: int = 1) -> Reading:
    """One range of the locations. Without `content`, only what is needed is taken from the disk."""
    import netCDF4

    try:
        memory = content or np.memmap(path, mode="r").data
        with netCDF4.Dataset("observations", memory=memory) as dataset:
            whole = _File(path, dataset, 0, 1)
            reading = _rows(_File(path, dataset, part, parts), whole)
            if part == 0:
                reading.left_out += _unsupported(whole)
            return reading
    except (OSError, RuntimeError, UnicodeError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"{path} is damaged, or cut short at byte {len(content)} ({reason})"
        ) from None


class _File:
    def __init__(self, path: Path, dataset: Any, part: int, parts: int) -> None:
        self.path = path
        self.description = " ".join(str(getattr(dataset, name, "")) for name in DESCRIPTIONS)
        self.groups = {name: dict(group.variables) for name, group in dataset.groups.items()}
        for label, variable in dataset.variables.items():
            name, _, group = label.partition("@")
            self.groups.setdefault(group, {})[name] = variable
        latitude = self.find("MetaData", "latitude")
        if latitude is None or "ObsValue" not in self.groups:
            raise InputError(
                f"{path} is NetCDF but not IODA: it lacks ObsValue or MetaData/latitude"
            )
        self.locations = math.prod(latitude.shape)
        self.rows = slice(self.locations * part // parts, self.locations * (part + 1) // parts)
        self.count = self.rows.stop - self.rows.start
        self.load(latitude, self.rows)  # refuses a file that declares too many

    def find(self, group: str, *names: str) -> Any:
        variables = self.groups.get(group, {})
        return next((variables[name] for name in names if name in variables), None)

    def load(self, variable: Any, rows: slice) -> Array:
        progress.debug("variable %s", variable.name)
        if np.prod(variable.shape, dtype=float) > MOST_VALUES:
            raise InputError(f"{self.path}: {variable.name} has more than {MOST_VALUES} values")
        return np.ma.asarray(variable[rows] if variable.shape else variable[:])

    def column(self, variable: Any, kinds: str) -> Array:
        values = self.load(variable, self.rows)
        if values.dtype.kind == "S" and values.ndim == 2 and values.shape[1]:
            characters = np.ascontiguousarray(np.ma.filled(values, b""))
            values = np.strings.decode(characters.view(f"S{values.shape[1]}")[:, 0], "latin-1")
        fits = variable.shape[:1] == (self.locations,) and values.shape == (self.count,)
        if not fits or values.dtype.kind not in kinds:
            what = "text" if "U" in kinds else "number"
            raise InputError(f"{self.path}: {variable.name} must have one {what} for each location")
        return values

    def numbers(self, group: str, *names: str, units: Any = None) -> Floats:
        if (variable := self.find(group, *names)) is None:
            return np.full(self.count, np.nan)
        stored = self.column(variable, "fiu")
        values = np.where(np.ma.getmaskarray(stored), np.nan, as_written(np.ma.getdata(stored)))
        values = without_stand_ins(values)
        if units is None:
            return values
        observed = self.find("ObsValue", *names) if group == "ObsError" else variable
        unit = str(getattr(variable, "units", "") or getattr(observed, "units", "")).strip()
        if unit and unit.lower() not in units:
            raise InputError(
                f"{self.path}: {group}/{variable.name} is in '{unit}', and must be in one of "
                f"{', '.join(units)}"
            )
        offset = FREEZING_POINT if unit.lower() in CELSIUS and group == "ObsValue" else 0
        return values * units[unit.lower() or next(iter(units))] + offset

    def texts(self, *names: str) -> Texts:
        if (variable := self.find("MetaData", *names)) is None:
            return np.full(self.count, "")
        texts = np.strings.strip(np.ma.getdata(self.column(variable, "OUiu")).astype("U64"))
        return np.where(texts == "*** MISSING ***", "", texts)

    def times(self) -> Times:
        import netCDF4

        variable = self.find("MetaData", "dateTime", "datetime")
        if variable is None:
            raise InputError(f"{self.path} has no MetaData/dateTime")
        try:
            if np.dtype(variable.dtype).kind not in "fiu":
                texts = np.strings.rstrip(self.texts("dateTime", "datetime"), "Z")
                return later(texts.astype("datetime64[s]"), np.zeros(self.count))
            units = str(getattr(variable, "units", ""))
            start, step = np.asarray(netCDF4.num2date([0, 1], units, "proleptic_gregorian"))
            counts = np.ma.filled(self.column(variable, "fiu").astype(float), np.nan)
            seconds = np.clip(counts, -1e15, 1e15) * (step - start).total_seconds()
            return later(np.datetime64(start.isoformat(), "s"), seconds)
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(
                f"{self.path}: MetaData/{variable.name} is not a time ({error})"
            ) from None


def _rows(file: _File, whole: _File) -> Reading:
    values, errors, marks = {}, {}, {}
    report_type = np.full(file.count, np.nan)
    for name, (names, units) in VARIABLES.items():
        values[name] = file.numbers("ObsValue", *names, units=units)
        errors[name] = file.numbers("ObsError", *names, units=units)
        marks[name] = np.fmax(file.numbers("PreQC", *names), file.numbers("QualityMarker", *names))
        report_type = np.fmax(report_type, file.numbers("ObsType", *names))
    polar = np.isnan(values["u"]) & np.isnan(values["v"])
    components = wind_components(values.pop("speed"), values.pop("direction"))
    for name, component in zip("uv", components, strict=True):
        values[name][polar] = component[polar]
        errors[name][polar] = errors["speed"][polar]
        marks[name][polar] = np.fmax(marks["speed"], marks["direction"])[polar]

    pressure, elevation = _heights(file)
    from_ncep = (report_type >= 100) & (report_type < 300)
    levels = Observations.of(
        positions(file.numbers("MetaData", "latitude"), file.numbers("MetaData", "longitude")),
        time=file.times(),
        platform=np.where(from_ncep, platform_of(report_type), _platform(whole)),
        station=file.texts("stationIdentification", "station_id"),
        pressure=pressure,
        elevation=elevation,
    )
    return one_row_each(levels, values, errors, marks)


def _heights(file: _File) -> tuple[Floats, Floats]:
    pressure = file.numbers("MetaData", "pressure", "air_pressure", units=PRESSURE) / 100
    return pressure, file.numbers("MetaData", "stationElevation", "station_elevation")


def _platform(file: _File) -> str:
    """Of the reports that have none of NCEP's types."""
    for name, words in PLATFORMS.items():
        if any(word in file.description.lower() for word in words):
            return name
    pressure, elevation = _heights(file)
    return "surface" if np.isnan(pressure).all() and np.isfinite(elevation).any() else "unknown"


def _unsupported(file: _File) -> Counter[str]:
    used = [file.find("ObsValue", *names) for names, _ in VARIABLES.values()]
    return Counter(
        {
            f"unsupported type {name}": int(np.ma.count(file.load(variable, slice(None))))
            for name, variable in file.groups["ObsValue"].items()
            if not any(variable is taken for taken in used)
        }
    )
