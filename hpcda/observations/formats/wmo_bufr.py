"""Soundings and surface reports in WMO BUFR, decoded by ecCodes.

Elements are found by name and by their order, so that no template has to be known: a vertical
coordinate opens a level, and of an element that occurs twice the first counts.
"""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Array, Floats, Ints, Texts
from hpcda.errors import InputError
from hpcda.observations.conversions import DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats import bufr_messages
from hpcda.observations.formats.isolation import progress
from hpcda.observations.formats.reading import Reading, later, one_row_each, positions, times_of
from hpcda.observations.table import Observations
from hpcda.physics import wind_components

NAME, DECODER, EXTRA = "WMO BUFR", "eccodes", "bufr"

PLATFORMS = {0: "surface", 1: "ship", 2: "sonde"}  # by data category
CALL_SIGNS = ("shipOrMobileLandStationIdentifier", "wigosLocalIdentifierCharacter")
BUOY_NUMBERS = ("marineObservingPlatformIdentifier", "buoyOrPlatformIdentifier")
DATE = ("year", "month", "day", "hour", "minute", "second")
GROUND = ("heightOfStationGroundAboveMeanSeaLevel", "heightOfStation")
BAROMETER = "heightOfBarometerAboveMeanSeaLevel"
VERTICAL = ("pressure", "geopotentialHeight", "geopotential", "height")
BEFORE_VERTICAL = ("timePeriod", "extendedVerticalSoundingSignificance")
SURFACE_BITS = {"extendedVerticalSoundingSignificance": 2**17, "verticalSoundingSignificance": 2**6}
WEATHER = {
    "T": ("airTemperature", "airTemperatureAt2M"),
    DEW_POINT: ("dewpointTemperature", "dewpointTemperatureAt2M"),
    RELATIVE_HUMIDITY: ("relativeHumidity",),
    "speed": ("windSpeed", "windSpeedAt10M"),
    "direction": ("windDirection", "windDirectionAt10M"),
}
WANTED = {
    *(*CALL_SIGNS, *BUOY_NUMBERS, "blockNumber", "stationNumber", *DATE, *GROUND, BAROMETER),
    *("latitude", "longitude", "latitudeDisplacement", "longitudeDisplacement"),
    *("nonCoordinatePressure", "pressureReducedToMeanSeaLevel"),
    *(*VERTICAL, *BEFORE_VERTICAL, *SURFACE_BITS, *(n for ns in WEATHER.values() for n in ns)),
}
CODES = {name: code for code, name in enumerate(sorted(WANTED))}
NEW_REPORT = -1


class Elements(NamedTuple):
    """The wanted elements of all reports, in their order. Each report opens with NEW_REPORT."""

    code: Ints
    value: Floats  # of a text, its index in a list of texts

    def among(self, *names: str) -> Array:
        return np.isin(self.code, [CODES[name] for name in names])

    def first(self, owner: Ints, count: int, *names: str) -> Floats:
        """For each report or level, the first occurrence of the first name that has a value."""
        result = np.full(count, np.nan)
        for name in names:
            rows = (self.code == CODES[name]) & (owner >= 0)
            owners, first = np.unique(owner[rows], return_index=True)
            known = result[owners]
            result[owners] = np.where(np.isnan(known), self.value[rows][first], known)
        return result


def read(path: Path, content: bytes) -> Reading:
    import eccodes

    parts, platforms, texts, left_out = [], [], [""], Counter[str]()
    for message in bufr_messages.split(path, content):
        progress.debug(message.place)
        try:
            handle = eccodes.codes_new_from_message(message.content)
            category, count = (
                eccodes.codes_get_long(handle, key) for key in ("dataCategory", "numberOfSubsets")
            )
            if category not in PLATFORMS:
                left_out[f"whole reports of the unsupported BUFR category {category}"] += count
            elif count:
                parts.append(_decode(eccodes, handle, count, texts))
                platforms += [PLATFORMS[category]] * int((parts[-1].code == NEW_REPORT).sum())
            eccodes.codes_release(handle)
        except (eccodes.CodesInternalError, ValueError) as error:
            raise InputError(
                f"{path}, {message.place}: ecCodes cannot decode it ({error}). It is damaged, or "
                "needs a centre's local tables."
            ) from None
    if not parts:
        return Reading(Observations.join([]), left_out)
    elements = Elements(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    reading = _rows(elements, np.array(platforms), np.array(texts))
    reading.left_out += left_out
    return reading


def _decode(eccodes: Any, handle: Any, count: int, texts: list[str]) -> Elements:
    def values(key: str) -> Floats:
        if key.endswith(CALL_SIGNS):
            words = eccodes.codes_get_string_array(handle, key)
            texts.extend(w.strip() if w.isascii() and w.isprintable() else "" for w in words)
            numbers = np.arange(len(texts) - len(words), len(texts))
            return np.where([bool(texts[number]) for number in numbers], numbers, np.nan)
        numbers = eccodes.codes_get_double_array(handle, key)
        return np.where(np.abs(numbers) < 1e99, np.round(numbers, 8), np.nan)

    eccodes.codes_set(handle, "skipExtraKeyAttributes", 1)
    eccodes.codes_set(handle, "unpack", 1)
    keys, names = [], []
    walk = eccodes.codes_bufr_keys_iterator_new(handle)
    while eccodes.codes_bufr_keys_iterator_next(walk):
        key = eccodes.codes_bufr_keys_iterator_get_name(walk)
        if (name := key.rpartition("#")[2]) in WANTED or name == "subsetNumber":
            keys.append(key)
            names.append(name)
    eccodes.codes_bufr_keys_iterator_delete(walk)
    # ECMWF's local section repeats some names, without a rank.
    data = [i for i, key in enumerate(keys) if key.startswith("#") or key == "subsetNumber"]
    code = np.array([CODES.get(names[i], NEW_REPORT) for i in data], np.intp)

    if eccodes.codes_get_long(handle, "compressedData"):  # each key has a value for every report
        columns = [np.broadcast_to(values(keys[i]), count) for i in data if names[i] in WANTED]
        code = np.append(NEW_REPORT, code[code != NEW_REPORT])
        return Elements(np.tile(code, count), np.stack([np.zeros(count), *columns], 1).ravel())
    if NEW_REPORT not in code[:1]:
        code = np.append(NEW_REPORT, code)
    value = np.zeros(len(code))
    for name in {names[i] for i in data} & WANTED:
        value[code == CODES[name]] = values(name)
    return Elements(code, value)


def _rows(elements: Elements, platform: Texts, texts: Texts) -> Reading:
    """A surface report is one level. A sounding's levels follow the balloon's drift."""
    opens_report = elements.code == NEW_REPORT
    report = np.cumsum(opens_report) - 1
    opens_level = opens_report | (elements.among(*VERTICAL) & (platform[report] == "sonde"))
    level = np.cumsum(opens_level) - 1
    report_of = report[opens_level]
    level += elements.among(*BEFORE_VERTICAL)
    level[np.append(report_of, -1)[level] != report] = -1

    def of_report(*names: str) -> Floats:
        return elements.first(report, len(platform), *names)[report_of]

    def of_level(*names: str) -> Floats:
        return elements.first(level, len(report_of), *names)

    platform = platform[report_of]
    sonde, ship = platform == "sonde", platform == "ship"
    seconds, north, east = (
        np.where(sonde, np.nan_to_num(of_level(name)), 0)
        for name in ("timePeriod", "latitudeDisplacement", "longitudeDisplacement")
    )
    year, month, day, hour, minute, second = map(of_report, DATE)
    start = times_of(year, month, day, 3600 * hour + np.nan_to_num(60 * minute))
    lat = of_report("latitude")
    lat = np.where(np.abs(lat) <= 90, np.clip(np.round(lat + north, 8), -90, 90), np.nan)

    ground = of_report(*GROUND)
    ground = np.where(ship & np.isnan(ground), 0, ground)
    barometer = np.where(np.isnan(of_report(BAROMETER)), ground, of_report(BAROMETER))
    at_surface = [np.nan_to_num(of_level(n)) // bit % 2 == 1 for n, bit in SURFACE_BITS.items()]
    launch = np.where(np.any(at_surface, axis=0), of_level("pressure"), np.nan)
    surface_pressure = np.where(sonde, launch, of_level("nonCoordinatePressure"))
    at_sea_level = of_level("pressureReducedToMeanSeaLevel")
    reduced = ship & np.isfinite(at_sea_level)  # a ship seldom gives its barometer's height

    weather = {name: of_level(*names) for name, names in WEATHER.items()}
    speed, direction = weather.pop("speed"), weather.pop("direction")
    direction[~sonde & (direction == 0)] = np.nan  # at the surface north is 360, and 0 is variable
    weather["u"], weather["v"] = wind_components(speed, direction)
    weather[RELATIVE_HUMIDITY][np.isfinite(weather[DEW_POINT])] = np.nan

    levels = Observations.of(
        positions(lat, of_report("longitude") + east),
        time=later(start, np.nan_to_num(second) + seconds),
        platform=platform,
        station=_stations(elements, report, texts)[report_of],
        pressure=of_level("pressure") / 100,
        elevation=ground,
    )
    barometers = one_row_each(
        replace(levels, elevation=np.where(reduced, 0, barometer)),
        {"ps": np.where(reduced, at_sea_level, surface_pressure)},
    )
    rest = one_row_each(levels, weather)
    return Reading(Observations.join([barometers.observations, rest.observations]))


def _stations(elements: Elements, report: Ints, texts: Texts) -> Texts:
    """The WMO number if there is one, or else a buoy's number or a call sign."""
    block, station, buoy, sign = (
        elements.first(report, report[-1] + 1, *names)
        for names in (["blockNumber"], ["stationNumber"], BUOY_NUMBERS, CALL_SIGNS)
    )
    number = np.where(np.isnan(block + station), buoy, 1000 * block + station)
    digits = np.strings.zfill(np.nan_to_num(number).astype(int).astype(str), 5)
    return np.where(np.isnan(number), texts[np.nan_to_num(sign).astype(int)], digits)
