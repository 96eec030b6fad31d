"""The text that WRFDA's OBSPROC writes. Its header gives the Fortran formats of the lines.

A report is a line INFO, a line SRFC, and a line EACH for every level. A value comes with its
quality control, which is negative if it failed, and its error.
"""

import re
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.observations.conversions import DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats.fixed_columns import WIDEST, Lines, by_letters_or_bytes
from hpcda.observations.formats.reading import Reading, positions
from hpcda.observations.formats.weather import DIRECTION, REJECTED, SEA_LEVEL, SPEED, Reported
from hpcda.observations.formats.wrf_reports import dates_of, kinds_of, present, rows_of
from hpcda.observations.table import Observations

NAME = "obs_gts"

SRFC = (SEA_LEVEL, "precipitable_water")
EACH = ("pressure", SPEED, DIRECTION, "height", "T", DEW_POINT, RELATIVE_HUMIDITY)
Columns = list[tuple[int, int]]


def read(path: Path, text: str) -> Reading:
    head = text[:20_000]
    formats = {"INFO": 8, "SRFC": 3 * len(SRFC), "EACH": 3 * len(EACH)}
    info, surface, each = (_columns(path, head, *entry) for entry in formats.items())
    if not (rule := re.search("^#-", head, re.MULTILINE)):
        raise InputError(f"{path}: its header does not end with #---; was it cut short?")
    last = head.count("\n", 0, rule.start()) + 1
    return by_letters_or_bytes(
        path, text, lambda lines: _read(lines[lines.number > last], info, surface, each)
    )


def _read(lines: Lines, info: Columns, surface: Columns, each: Columns) -> Reading:
    opens = lines.cells(1, 2) == b"FM"
    lines.refuse(~opens[:1], "expected a report, which begins with FM")
    headers, second = lines[opens], np.append(False, opens)[:-1] & ~opens
    announced = headers.numbers("of levels", *info[3])
    found = np.diff(np.append(np.flatnonzero(opens), len(lines))) - 2
    headers.refuse(
        (found != announced) | (found < 0),
        "the report has not as many levels as it announces; was the file cut short?",
    )
    code, platform = kinds_of(headers.texts(*info[0]))
    lat, lon, elevation = (
        present(headers.numbers(name, *columns))
        for name, columns in zip(("latitude", "longitude", "elevation"), info[4:], strict=False)
    )
    stations = Observations.of(
        positions(lat, lon),
        time=dates_of(headers.texts(*info[1])),
        platform=platform,
        station=headers.texts(*info[7]),
        elevation=elevation,
    )
    level = ~opens & ~second
    of_report, _ = _triples(lines[second], SRFC, surface)
    of_level, control = _triples(lines[level], EACH, each)
    computed = {name: control[name] < 0 for name in ("pressure", "height")}
    return rows_of(stations, code, of_report, np.cumsum(opens)[level] - 1, of_level, computed)


def _triples(
    lines: Lines, names: tuple[str, ...], columns: Columns
) -> tuple[dict[str, Reported], dict[str, Floats]]:
    """Each quantity, and its quality control as the file has it."""
    reported, control = {}, {}
    for i, name in enumerate(names):
        value, control[name], error = (
            lines.numbers(f"{part}'{name}'", *columns[3 * i + j])
            for j, part in enumerate(("", "for the quality of ", "for the error of "))
        )
        reported[name] = Reported(present(value), present(error), REJECTED * (control[name] < 0))
    return reported, control


def _columns(path: Path, head: str, name: str, count: int) -> Columns:
    """The first and last column of each field, by a format such as (A12,1X,3(F12.3,11X))."""
    found = re.search(rf"^ *{name}_FMT *= *\((.{{1,300}})$", head, re.MULTILINE)
    spelled = found[1].upper().replace(" ", "") if found else ""
    spelled = re.sub(r"(\d)\(([^()]*)\)", lambda m: ",".join([m[2]] * int(m[1])), spelled)
    columns, end = [], 0
    for item in spelled.rstrip(")").split(","):
        if not (parts := re.fullmatch(r"(\d{1,2})X|[AIF]([1-9]\d?)(\.\d+)?", item)):
            break
        end += (width := int(parts[1] or parts[2]))
        columns += [(end - width + 1, end)] * bool(parts[2] and width <= WIDEST)
    if len(columns) < count:
        raise InputError(f"{path}: its header needs {name}_FMT, a format of {count} fields")
    return columns
