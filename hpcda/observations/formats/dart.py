"""DART's observation sequences, as text.

After the header each observation has its copies and quality values, a line of links, `obdef`, its
location, `kind` and its type, any lines that the type adds, its time, and its error variance.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

import numpy as np

from hpcda.arrays import Array, Floats, Ints, Texts, Times
from hpcda.errors import InputError
from hpcda.observations.conversions import DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats.reading import (
    SURFACE_PLATFORMS,
    Reading,
    later,
    positions,
    without_stand_ins,
)
from hpcda.observations.table import Observations

NAME = "DART obs_seq"

EPOCH = np.datetime64("1601-01-01", "s")
MISSING = -888888.0
UNDEFINED, SURFACE, PRESSURE, HEIGHT = -2, -1, 2, 3  # kinds of vertical coordinate
OUTCOME = "DART quality control"  # what a filter did, as against what the data's source thought

# The name of a type is a platform and a quantity. The first name of each is the one to write.
PLATFORMS = {
    "sonde": ("RADIOSONDE", "DROPSONDE"),
    "aircraft": ("AIRCRAFT", "ACARS", "AMDAR"),
    "satwind": ("SAT",),
    "surface": ("LAND_SFC", "METAR"),
    "ship": ("MARINE_SFC", "BUOY", "SHIP"),
    "profiler": ("PROFILER",),
    "retrieval": ("AIRS", "ATOV"),
    "simulated": ("SIMULATED",),
}
QUANTITIES = {
    "u": ("U_WIND_COMPONENT", "U_10_METER_WIND"),
    "v": ("V_WIND_COMPONENT", "V_10_METER_WIND"),
    "T": ("TEMPERATURE", "TEMPERATURE_2_METER"),
    "q": ("SPECIFIC_HUMIDITY", "SPECIFIC_HUMIDITY_2_METER"),
    "ps": ("SURFACE_PRESSURE", "PRESSURE"),
    DEW_POINT: ("DEWPOINT", "DEWPOINT_2_METER"),
    RELATIVE_HUMIDITY: ("RELATIVE_HUMIDITY", "RELATIVE_HUMIDITY_2_METER"),
}
TYPES = {
    f"{source}_{quantity}": (platform, variable)
    for platform, sources in PLATFORMS.items()
    for variable, quantities in QUANTITIES.items()
    for source in sources
    for quantity in quantities
}


@dataclass(frozen=True, eq=False)
class Sequence:
    """A file's content, in DART's own terms."""

    copies: dict[str, Floats]
    quality: dict[str, Floats]
    location: Floats  # (observation, 4): longitude and latitude in radians, level, kind of level
    type: Texts
    time: Times
    variance: Floats


class _Lines:
    """The lines that are not blank."""

    def __init__(self, path: Path, text: str) -> None:
        lines = np.strings.strip(np.array(text.split("\n"), np.dtypes.StringDType()))
        self.path, self.number = path, np.flatnonzero(lines != "") + 1
        self.text: Array = lines[self.number - 1]

    def fail(self, row: int, expected: str) -> NoReturn:
        if row >= len(self.text):
            raise InputError(
                f"{self.path}, line {self.number[-1]}: the file ends before {expected}; "
                "was it cut short?"
            )
        found = self.text[row][:60]
        raise InputError(
            f"{self.path}, line {self.number[row]}: expected {expected}, not {found!r}"
        )

    def match(self, row: int, pattern: str, expected: str) -> tuple[str, ...]:
        found = re.fullmatch(pattern, self.text[row], re.I) if row < len(self.text) else None
        return found.groups() if found else self.fail(row, expected)

    def equal(self, rows: Ints, word: str) -> Array:
        return (rows < len(self.text)) & (self.text[np.minimum(rows, len(self.text) - 1)] == word)

    def expect(self, rows: Ints, word: str, hint: str = "") -> None:
        if not (good := self.equal(rows, word)).all():
            self.fail(rows[good.argmin()], f"'{word}'{hint}")

    def numbers(self, rows: Ints, count: int, expected: str) -> Floats:
        """Of (row, count). All lines are converted at once; singly only to find a fault."""
        if (rows >= len(self.text)).any():
            self.fail(len(self.text), expected)
        lines = self.text[rows].tolist()
        if (numbers := _convert(lines, count)) is None:
            bad = next(i for i, line in enumerate(lines) if _convert([line], count) is None)
            self.fail(rows[bad], expected)
        return np.where(np.abs(numbers) < 1e300, numbers, np.nan)


def _convert(lines: list[str], count: int) -> Floats | None:
    words = " \0 ".join([*lines, ""]).upper().replace("D", "E").split()
    if len(words) != (count + 1) * len(lines):
        return None
    del words[count :: count + 1]  # the line ends, of which one stays if a line is too long
    try:
        return np.array(words, float).reshape(len(lines), count)
    except ValueError:
        return None


def parse(path: Path, text: str) -> Sequence:
    lines, number = _Lines(path, text), r"\s*(-?\d{1,9})\s*"
    lines.match(1, r"obs_(type|kind)_definitions", "'obs_type_definitions'")
    row = 3 + int(lines.match(2, r"(\d{1,9})", "the number of types")[0])
    types = [lines.match(i, rf"{number}\s(\S{{1,64}})", "a type") for i in range(3, row)]
    copies, marks = map(
        int, lines.match(row, r"num_copies:\s*(\d{1,9})\s+num_qc:\s*(\d{1,9})", "'num_copies:'")
    )
    count = int(lines.match(row + 1, rf"num_obs:{number}max_num_obs:{number}", "'num_obs:'")[0])
    end = row + 2 + copies + marks
    lines.match(end, rf"first:{number}last:{number}", "'first:'")
    names = lines.text[row + 2 : end].tolist()

    starts = end + np.flatnonzero(np.strings.startswith(lines.text[end:], "OBS"))
    definition = starts + len(names) + 2
    lines.expect(definition, "obdef")
    lines.expect(definition + 1, "loc3d", ", a place on the globe")
    wrapped = ~lines.equal(definition + 3, "kind")  # some compilers break the location's line
    kind = definition + 3 + wrapped
    lines.expect(kind, "kind")
    ends = np.append(starts, len(lines.text))[1:]
    if (short := ends - kind < 4).any():
        lines.fail(ends[short.argmax()], "a time and an error variance")
    if len(starts) != count:
        raise InputError(
            f"{path}, line {lines.number[row + 1]}: the header announces {count} observations, "
            f"and line {lines.number[-1]} ends the file after {len(starts)}; was it cut short?"
        )
    broken = definition[wrapped] + 2
    lines.text[broken] = np.strings.add(
        np.strings.add(lines.text[broken], " "), lines.text[broken + 1]
    )

    columns = [lines.numbers(starts + 1 + i, 1, "a number")[:, 0] for i in range(len(names))]
    codes, rows = np.unique(lines.numbers(kind + 1, 1, "a type's number"), return_inverse=True)
    known = {float(code): name.upper() for code, name in types}
    seconds, days = np.clip(lines.numbers(ends - 2, 2, "seconds and days").T, -1e15, 1e15)
    return Sequence(
        copies=dict(zip(names[:copies], columns[:copies], strict=True)),
        quality=dict(zip(names[copies:], columns[copies:], strict=True)),
        location=lines.numbers(definition + 2, 4, "longitude, latitude, level and kind of level"),
        type=np.array([known.get(code, "without a name") for code in codes], str)[rows.ravel()],
        time=later(EPOCH, 86400 * days + seconds),
        variance=lines.numbers(ends - 1, 1, "an error variance")[:, 0],
    )


def read(path: Path, text: str) -> Reading:
    sequence = parse(path, text)
    observed = [values for name, values in sequence.copies.items() if "obs" in name.lower()]
    if not observed:
        raise InputError(f"{path} has no observed values: no copy is called 'observation'")
    names, rows = np.unique(sequence.type, return_inverse=True)
    meanings = np.array([TYPES.get(name, ("", "")) for name in names], str).reshape(-1, 2)
    platform, variable = meanings[rows].T
    lon, lat, level, vertical = without_stand_ins(sequence.location).T
    lat = np.round(np.degrees(lat), 9)
    lat = np.where(np.abs(lat) < 90.0001, np.clip(lat, -90, 90), np.nan)  # π/2 in single precision
    grounded = np.isin(platform, SURFACE_PLATFORMS) | (variable == "ps")
    unit = np.where(variable == RELATIVE_HUMIDITY, 100, 1)  # DART's is a fraction
    table = Observations.of(
        positions(lat, np.degrees(lon)),
        time=sequence.time,
        platform=platform,
        pressure=np.where((vertical == PRESSURE) & (variable != "ps"), level / 100, np.nan),
        elevation=np.where(
            (vertical == SURFACE) | (grounded & (vertical == HEIGHT)), level, np.nan
        ),
        variable=variable,
        value=unit * without_stand_ins(observed[0]),
        error=unit * np.sqrt(np.where(sequence.variance > 0, sequence.variance, np.nan)),
    )
    supported = variable != ""
    reading = Reading(table[supported], in_file=len(table))
    for name, count in zip(*np.unique(sequence.type[~supported], return_counts=True), strict=True):
        reading.left_out[f"unsupported type {name}"] = int(count)
    marks = [values for name, values in sequence.quality.items() if name.lower() != OUTCOME.lower()]
    if marks:  # a missing value has a bad mark too, and is counted as missing
        reading.marks = np.where(np.isfinite(table.value), marks[0], np.nan)[supported]
    return reading
