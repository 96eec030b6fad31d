"""Who made a BUFR report, and when and where each of its levels is."""

from dataclasses import replace

import numpy as np

from hpcda.arrays import Bools, Floats, Texts, Times
from hpcda.observations.formats import bufr_elements as b
from hpcda.observations.formats.bufr_elements import Elements
from hpcda.observations.formats.reading import SURFACE_PLATFORMS, later, positions, times_of
from hpcda.observations.table import Observations
from hpcda.physics import STANDARD_GRAVITY, standard_pressure

WIND_TRACKING, PHASE_OF_FLIGHT, PROFILER_MODES = 2023, (8004, 8009), (25020, 25032, 25034)
AFLOAT = (b.BUOY, b.MARINE_PLATFORM, 1010, 1012, 2036, 2149)


def platforms(elements: Elements) -> Texts:
    """Of each report, by its descriptors before its data category. Empty if it is not supported."""

    def has(*codes: int) -> Bools:
        return elements.count(*codes) > 0

    def among(*categories: int) -> Bools:
        return np.isin(elements.category, categories)

    aloft = among(2, 6) | (has(*b.MEASURED["u"]) & (elements.count(*b.HEIGHT, b.ABOVE_STATION) > 1))
    winds_alone = ~has(*b.MEASURED["T"], *b.PRESSURE)
    in_orbit = has(b.SATELLITE) & ~has(*b.GROUND, b.BUOY, b.MARINE_PLATFORM)
    kinds = {
        "occultation": has(*b.MEASURED["refractivity"]),
        "satwind": (has(WIND_TRACKING) | among(5)) & has(*b.PRESSURE),
        "": in_orbit | among(3, 5, 12, 21),
        "sonde": has(*b.SURFACE_BITS) & ~has(*PROFILER_MODES, *b.MEASURED["sea_level_pressure"]),
        "aircraft": has(b.FLIGHT, 1008, *b.FLIGHT_LEVEL, *PHASE_OF_FLIGHT) | among(4),
        "profiler": has(*PROFILER_MODES) | (aloft & winds_alone),
    }
    rest = [aloft, has(*AFLOAT) | among(1, 31), has(*b.GROUND) | among(0)]
    return np.select([*kinds.values(), *rest], [*kinds, "sonde", "ship", "surface"], "")


def with_true_levels(elements: Elements, platform: Texts) -> Elements:
    """A report of one level is all head: its further pressures and heights place other things."""
    repeats = np.maximum(*(elements.count(*b.MEASURED[name]) for name in ("T", "direction")))
    single = np.isin(platform, ("satwind", *SURFACE_PLATFORMS))
    single |= (platform == "aircraft") & (repeats <= 1)
    head = np.searchsorted(elements.report_of, elements.report)
    return replace(elements, level=np.where(single[elements.report], head, elements.level))


def levels_of(elements: Elements, platform: Texts) -> Observations:
    """A row for each level."""
    report, platform = elements.report_of, platform[elements.report_of]
    head = np.diff(report, prepend=-1) > 0
    weather_below = head & (platform == "profiler") & (np.bincount(report)[report] > 1)
    ground = elements.of_report(*b.GROUND)
    pressure, height = elements.of_level(*b.PRESSURE) / 100, _heights(elements, ground)
    flying = platform == "aircraft"
    altitude = _either(elements.of_level(*b.FLIGHT_LEVEL), height)
    pressure = _either(pressure, np.where(flying, np.round(standard_pressure(altitude), 2), np.nan))
    return Observations.of(
        _positions(elements, platform),
        time=_times(elements, platform),
        platform=np.where(weather_below, "surface", platform),
        station=_stations(elements),
        pressure=np.where(platform == "occultation", np.nan, pressure),
        height=np.where(flying, elements.of_level(b.GNSS_ALTITUDE), height),
        elevation=np.where((platform == "ship") & np.isnan(ground), 0, ground),
    )


def barometer_heights(elements: Elements, levels: Observations) -> Floats:
    """A sonde that comes down has no station, but the height of its last level."""
    own = np.where(levels.platform == "sonde", levels.height, np.nan)
    stated = _either(elements.of_report(b.BAROMETER), levels.elevation)
    dropped = (elements.count(b.FLIGHT) > 0)[elements.report_of]
    return np.where(dropped, _either(own, stated), _either(stated, own))


def _either(first: Floats, second: Floats) -> Floats:
    return np.where(np.isnan(first), second, first)


def _heights(elements: Elements, ground: Floats) -> Floats:
    steps = elements.of_level(b.HEIGHT_INCREMENT)
    climbed = np.cumsum(np.nan_to_num(steps).round())
    head = np.searchsorted(elements.report_of, elements.report_of)
    above = _either(elements.of_level(b.ABOVE_STATION), climbed - climbed[head] + 0 * steps)
    geopotential = np.round(elements.of_level(*b.GEOPOTENTIAL) / STANDARD_GRAVITY, 1)
    return _either(_either(elements.of_level(*b.HEIGHT), geopotential), ground + above)


def _positions(elements: Elements, platform: Texts) -> Floats:
    """A level's own if it has one, or else the report's and the balloon's drift."""
    lat, lon = elements.of_report(*b.LATITUDE), elements.of_report(*b.LONGITUDE)
    north, east = (
        np.where(platform == "sonde", np.nan_to_num(elements.of_level(*codes)), 0)
        for codes in (b.NORTHWARD, b.EASTWARD)
    )
    lat = np.where(np.abs(lat) <= 90, np.clip(np.round(lat + north, 8), -90, 90), np.nan)
    own = positions(elements.of_level(*b.LATITUDE), elements.of_level(*b.LONGITUDE))
    return _either(own, positions(lat, lon + east))


def _times(elements: Elements, platform: Texts) -> Times:
    def time(year: Floats, month: Floats, day: Floats, *clock: Floats) -> Times:
        seconds = 3600 * clock[0] + np.nan_to_num(60 * clock[1]) + np.nan_to_num(clock[2])
        return times_of(year, month, day, seconds)

    start, own = time(*map(elements.of_report, b.DATE)), time(*map(elements.of_level, b.DATE))
    elapsed = np.where(platform == "sonde", np.nan_to_num(elements.of_level(*b.ELAPSED)), 0)
    return np.where((platform == "aircraft") & ~np.isnat(own), own, later(start, elapsed))


def _stations(elements: Elements) -> Texts:
    """The WMO number if there is one, or else a call sign or a name, or else the satellite."""

    def digits(number: Floats, width: int) -> Texts:
        distinct, rows = np.unique(np.nan_to_num(number, nan=-1).clip(-1, 1e9), return_inverse=True)
        return np.array([f"{n:0{width}.0f}" if n >= 0 else "" for n in distinct], str)[rows]

    first = elements.of_report
    buoy, area = first(b.BUOY), 10000 * first(b.REGION) + 1000 * first(b.SUB_AREA)
    buoy = _either(first(b.MARINE_PLATFORM), buoy + np.nan_to_num(area) * (buoy < 1000))
    number = digits(_either(1000 * first(b.BLOCK) + first(b.STATION), buoy), 5)
    name = elements.texts[np.nan_to_num(first(*b.NAMES, b.NCEP_NAME)).astype(int)]
    return np.select([number != "", name != ""], [number, name], digits(first(b.SATELLITE), 1))
