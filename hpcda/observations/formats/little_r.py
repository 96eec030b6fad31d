"""LITTLE_R, which WRF's OBSGRID and OBSPROC take, as the WRFDA tutorial describes it.

A report is a header, a record for each level, an ending record and a line of three integers.
"""

from pathlib import Path

import numpy as np

from hpcda.arrays import Bools, Floats, Ints
from hpcda.observations.conversions import DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats.fixed_columns import Lines, by_letters_or_bytes
from hpcda.observations.formats.reading import Reading, positions
from hpcda.observations.formats.weather import DIRECTION, REJECTED, SEA_LEVEL, SPEED, Reported
from hpcda.observations.formats.wrf_reports import dates_of, kinds_of, present, rows_of
from hpcda.observations.table import Observations

NAME = "LITTLE_R"

# Pairs of a value and its flags, in the format F13.5, I7. The header's begin in column 341.
OF_REPORT = (
    *(SEA_LEVEL, "reference pressure", "ground temperature", "sea surface temperature", "ps"),
    *("precipitation", "highest temperature", "lowest temperature", "lowest night temperature"),
    *("3 h pressure change", "24 h pressure change", "cloud cover", "ceiling"),
    "precipitable_water",
)
OF_LEVEL = (
    *("pressure", "height", "T", DEW_POINT, SPEED, DIRECTION, "u", "v", RELATIVE_HUMIDITY),
    "thickness",
)
HEADER = 340  # columns before those pairs
END = b"-777777"

# OBSGRID's flags are sums of powers of two.
FROM_HEIGHT = 2**1 | 2**2  # a pressure that comes from the level's height
NOT_MEASURED = 2**8 | 2**9  # interpolated or extrapolated to its level
FAILED = 2**4 | 2**6 | 2**7 | 2**16 | 2**17  # impossible, or too far from the guess or the buddies


def read(path: Path, text: str) -> Reading:
    return by_letters_or_bytes(path, text, _read)


def _read(lines: Lines) -> Reading:
    headers, records, report = _split(lines)
    lat, lon = (headers.numbers("of degrees", first, first + 19, padded=True) for first in (1, 21))
    code, platform = kinds_of(headers.texts(121, 160))
    bogus, discarded = _logical(headers, "bogus", 281), _logical(headers, "discard", 291)
    station = headers.texts(41, 80)
    unnamed = np.isin(np.strings.strip(station, "-"), ("", "7777", "888888"))
    stations = Observations.of(
        positions(lat, lon),
        time=dates_of(headers.texts(321, HEADER)),
        platform=np.where(bogus, "", platform),
        station=np.where(unnamed, headers.texts(81, 120), station),
        elevation=present(headers.numbers("elevation", 201, 220, padded=True)),
    )
    own = {name: _pair(headers, name, HEADER + 20 * i, True) for i, name in enumerate(OF_REPORT)}
    levels = {name: _pair(records, name, 20 * i, False) for i, name in enumerate(OF_LEVEL)}
    of_report = {name: _marked(*pair, discarded) for name, pair in own.items()}
    water, tenths = own["precipitable_water"]  # its flag is its error, in 0.1 mm
    of_report["precipitable_water"] = Reported(water, tenths / 100, REJECTED * discarded)
    of_level = {name: _marked(*pair, discarded[report]) for name, pair in levels.items()}
    computed = {"pressure": levels["pressure"][1] & FROM_HEIGHT > 0, "height": report < 0}
    return rows_of(stations, code, of_report, report, of_level, computed)


def _split(lines: Lines) -> tuple[Lines, Lines, Ints]:
    """The headers, the levels, and the report that each level belongs to."""
    ending = np.strings.find(lines.cells(1, 13), END) >= 0
    tail = np.append(False, ending[:-1])
    header = np.append(True, tail[:-1])
    long = np.strings.strip(lines.cells(271, HEADER)) != b""
    lines.refuse(tail & (np.strings.strip(lines.cells(41, 120)) != b""), "expected three integers")
    lines.refuse(header & ~long, "expected the header of a report")
    lines.refuse(long & ~header, "a report begins before the last has ended with -777777")
    if not tail[-1]:
        lines.fail(-1, "the file ends within a report; was it cut short?")
    level = ~(header | ending | tail)
    return lines[header], lines[level], np.cumsum(header)[level] - 1


def _logical(lines: Lines, name: str, first: int) -> Bools:
    words = np.strings.upper(np.strings.strip(lines.texts(first, first + 9), "."))
    true = np.isin(words, ("T", "TRUE"))
    wrong = ~true & ~np.isin(words, ("F", "FALSE"))
    lines.refuse(wrong, f"columns {first}-{first + 9} must hold T or F for '{name}'")
    return true


def _pair(lines: Lines, name: str, before: int, optional: bool) -> tuple[Floats, Ints]:
    value = lines.numbers(f"'{name}'", before + 1, before + 13, optional, padded=True)
    flags = lines.numbers(f"for the flags of '{name}'", before + 14, before + 20, optional)
    return present(value), np.where(flags > 0, np.minimum(flags, 2**30), 0).astype(int)


def _marked(value: Floats, flags: Ints, discarded: Bools) -> Reported:
    return Reported(value, mark=REJECTED * (discarded | (flags & (FAILED | NOT_MEASURED) > 0)))
