"""From the elements of BUFR reports to rows. Of two alike in a level, the first counts."""

from dataclasses import replace

import numpy as np

from hpcda.arrays import Bools, Floats, Ints
from hpcda.observations.conversions import ALTIMETER, DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats import bufr_elements as b
from hpcda.observations.formats import bufr_places
from hpcda.observations.formats.bufr_elements import Elements
from hpcda.observations.formats.reading import SURFACE_PLATFORMS, Reading
from hpcda.observations.formats.weather import (
    DIRECTION,
    REJECTED,
    SEA_LEVEL,
    SPEED,
    Reported,
    from_weather,
)
from hpcda.observations.table import Observations
from hpcda.physics import FREEZING_POINT

RENAMED = {"dew_point": DEW_POINT, "relative_humidity": RELATIVE_HUMIDITY, "altimeter": ALTIMETER}
WIND = (SPEED, DIRECTION, "u", "v")
STATION_PRESSURE = 10004
QUALITY, PROFILER_TESTS, ROLL, OCCULTATION_FLAGS = 33002, 25034, 2064, 33039
NCEP_MARKS = {33193: ("T",), 33194: (DEW_POINT, RELATIVE_HUMIDITY, "q"), 33195: WIND, 33216: WIND}
NCEP_PRESSURE_MARK, CORRECTED = 33207, 4  # a corrected value is good again


def reading_of(elements: Elements) -> Reading:
    """The count of values comes from the elements, and not from what becomes of them."""
    platform = bufr_places.platforms(elements)
    elements = bufr_places.with_true_levels(elements, platform)
    levels = bufr_places.levels_of(elements, platform)
    rows = {
        RENAMED.get(name, name): elements.rows(elements.level, len(levels), codes)
        for name, codes in b.MEASURED.items()
    }
    rows["ps"] = _barometers(elements, levels)
    unused = b.is_value(elements.code) & np.isfinite(elements.value)
    unused[rows["ps"][rows["ps"] >= 0]] = True  # elsewhere a pressure is a coordinate
    account = Reading(levels[:0], in_file=int(unused.sum()))

    def pass_over(names: list[str], where: Bools, reason: str) -> None:
        for name in names:
            chosen = rows[name][where & (rows[name] >= 0)]
            account.pass_over(len(chosen), reason)
            unused[chosen], rows[name][where] = False, -1

    for kind, kept, reason in (
        ("", (), "unsupported type of report"),
        ("satwind", WIND, "used to assign a satellite wind's height"),
        ("occultation", ("refractivity",), "retrieved from an occultation"),
    ):
        pass_over([name for name in rows if name not in kept], levels.platform == kind, reason)
    pass_over(["mixing_ratio"], rows["q"] >= 0, "the same humidity in another form")
    pass_over(["virtual_temperature"], rows["T"] >= 0, "the same temperature in another form")
    reduced = (levels.platform == "ship") & (rows[SEA_LEVEL] >= 0)  # its height is seldom given
    pass_over(["ps"], reduced, "the same pressure in another form")
    for chosen in rows.values():
        unused[chosen[chosen >= 0]] = False
    known = np.isin(elements.code, b.ANY_MEASURED)
    account.pass_over((unused & known).sum(), "a repeat, or an auxiliary value")
    account.pass_over((unused & ~known).sum(), "unsupported quantity")
    account.in_file += int(((rows[SPEED] >= 0) ^ (rows[DIRECTION] >= 0)).sum())  # a wind is two

    reported = _reported(elements, levels, rows)
    heights = bufr_places.barometer_heights(elements, levels)
    pressures = {name: reported.pop(name) for name in ("ps", SEA_LEVEL, ALTIMETER)}
    barometers = replace(levels, elevation=np.where(rows["ps"] >= 0, heights, levels.elevation))
    parts = [from_weather(barometers, pressures), from_weather(levels, reported), account]
    return replace(Reading.join(parts), in_file=account.in_file)


def _barometers(elements: Elements, levels: Observations) -> Ints:
    """The entry of each level's surface pressure, or -1."""
    flags = [np.nan_to_num(elements.of_level(code)) // bit for code, bit in b.SURFACE_BITS.items()]
    launch = (levels.platform == "sonde") & np.any(np.remainder(flags, 2) == 1, axis=0)
    rows = [
        elements.rows(elements.level, len(levels), c) for c in (b.PRESSURE, (STATION_PRESSURE,))
    ]
    return np.select([launch, np.isin(levels.platform, SURFACE_PLATFORMS)], rows, -1)


def _reported(
    elements: Elements, levels: Observations, rows: dict[str, Ints]
) -> dict[str, Reported]:
    value = elements.value + FREEZING_POINT * np.isin(elements.code, b.CELSIUS)
    for code, factor in b.SPEED_FACTORS.items():
        value[elements.code == code] *= factor
    values = {name: np.round(elements.at(chosen, value), 8) for name, chosen in rows.items()}
    marks = {name: elements.at(chosen, elements.mark) for name, chosen in rows.items()}
    ratio = values.pop("mixing_ratio")
    values["q"] = np.fmax(values["q"], ratio / (1 + ratio))
    marks["q"] = np.fmax(marks["q"], marks["mixing_ratio"])
    variable = np.isin(levels.platform, SURFACE_PLATFORMS) & (values[DIRECTION] == 0)
    values[DIRECTION][variable] = -1  # at the surface north is 360, and 0 is no direction

    for names, mark in _flags(elements, levels):
        marks |= {name: np.fmax(marks[name], mark) for name in names or marks}
    errors = {"refractivity": _refractivity_errors(elements, rows["refractivity"])}
    return {name: Reported(x, errors.get(name, np.nan), marks[name]) for name, x in values.items()}


def _flags(elements: Elements, levels: Observations) -> list[tuple[tuple[str, ...], Floats]]:
    """Quality marks for each level, with the quantities that they concern; none means all."""

    def bits(flags: Floats, mask: int) -> Bools:
        return np.nan_to_num(flags).astype(int) & mask > 0

    def ncep(code: int) -> Floats:
        return np.where((mark := elements.of_level(code)) == CORRECTED, 1, mark)

    tests, placing = elements.of_level(PROFILER_TESTS), ncep(NCEP_PRESSURE_MARK)
    suspect = (levels.platform == "profiler") & (elements.of_level(QUALITY) == 1)
    not_nominal = bits(elements.of_report(OCCULTATION_FLAGS), 2**15 | 2**10)
    return [
        ((), np.where(suspect | bits(tests, 0b1100) | not_nominal, REJECTED, np.nan)),
        (WIND, np.where(bits(tests, 0b10) | (elements.of_level(ROLL) == 1), b.SUSPECT, np.nan)),
        (("ps", SEA_LEVEL, ALTIMETER), placing),
        ((), np.where(np.isin(levels.platform, SURFACE_PLATFORMS), np.nan, placing)),
        *((names, ncep(code)) for code, names in NCEP_MARKS.items()),
    ]


def _refractivity_errors(elements: Elements, rows: Ints) -> Floats:
    """An error follows its value, under the same descriptor."""
    level = elements.level.copy()
    level[rows[rows >= 0]] = -1
    return elements.at(elements.rows(level, len(rows), b.MEASURED["refractivity"]))
