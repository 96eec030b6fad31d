"""The University of Wyoming's soundings as a page, saved as HTML or as text.

Each has a title with its time, a table in fixed columns, and its position before or after that.
"""

import html
import re
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.io.dates import parse_times
from hpcda.observations.conversions import DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats.fixed_columns import WIDEST, Lines
from hpcda.observations.formats.reading import Reading, positions, without_stand_ins
from hpcda.observations.formats.weather import COMPUTED, DIRECTION, SPEED, Reported, from_weather
from hpcda.observations.table import Observations
from hpcda.physics import FREEZING_POINT, KNOT

NAME = "Wyoming sounding"

# What each column is, and its unit. The archive computes all others from these.
COLUMNS = {
    "PRES": ("pressure", "hPa"),
    "HGHT": ("height", "m"),
    "TEMP": ("T", "C"),
    "DWPT": (DEW_POINT, "C"),
    "RELH": (RELATIVE_HUMIDITY, "%"),
    "DRCT": (DIRECTION, "deg"),
    "SKNT": ("knots", "knot"),
    "SPED": (SPEED, "m/s"),
}
_TITLE = re.compile(
    r"^(.{0,120})Observations (?:for Station (\S+) )?at (\d\d) ?(?:Z|UTC) (\d\d? \w{3} \d{4})", re.M
)
_TABLE = re.compile(
    r"^( *PRES +HGHT .*)\n+(.*)\n+ *-{20,} *\n((?:[-\d *][^A-Za-z\n]*\n|\n)*)", re.M
)
_TAG = re.compile(r"<[^<>\n]{0,300}>")


def read(path: Path, text: str) -> Reading:
    text = html.unescape(_TAG.sub("", text)).replace("\u00a0", " ") + "\n"
    titles = [*_TITLE.finditer(text)]
    if not titles or _TABLE.search(text, 0, titles[0].start()):
        raise InputError(
            f"{path}: a sounding lacks its title, such as 'Observations at 12Z 09 Dec 2010', "
            "which alone has the full year. Save the whole page."
        )
    parts, line = [], text.count("\n", 0, titles[0].start()) + 1
    ends = pairwise([*(title.start() for title in titles), len(text)])
    for title, (start, end) in zip(titles, ends, strict=True):
        parts.append(_sounding(path, line, title, text[start:end]))
        line += text.count("\n", start, end)
    return Reading.join(parts)


def _sounding(path: Path, line: int, title: re.Match[str], text: str) -> Reading:
    def stated(name: str) -> float | None:
        found = re.search(rf"{name}: *(?:(-?\d+\.?\d*)\s|\*)", text, re.IGNORECASE)
        return float(found[1] or "nan") if found else None

    tables, lat, lon = [*_TABLE.finditer(text)], stated("latitude"), stated("longitude")
    if len(tables) != 1 or lat is None or lon is None:
        raise InputError(
            f"{path}, line {line}: the sounding needs one table, and the station's latitude and "
            "longitude. Save the whole page."
        )
    (table,) = tables
    lines = Lines.of(path, table[3], first=line + text.count("\n", 0, table.start(3)))
    if re.match(r" *[-\d]", text[table.end() :]):
        line += text.count("\n", 0, table.end())
        raise InputError(f"{path}, line {line}: a level must hold nothing but numbers")
    columns, first = {}, 1
    for word in re.finditer(r"\S+", table[1]):
        name, unit = COLUMNS.get(word[0], (word[0], None))
        if unit not in (None, table[2][first - 1 : word.end()].strip()):
            raise InputError(f"{path}, line {line}: the sounding's {word[0]} must be in {unit}")
        first = max(first, word.end() - WIDEST + 1)
        columns[name] = lines.numbers(word[0], first, word.end(), optional=True)
        first = word.end() + 1
    levels = Observations.of(
        positions(np.full(len(lines), lat), np.full(len(lines), lon)),
        time=parse_times(np.array([f"{title[4]} {title[3]}:00"]))[0][0],
        station=title[2] or "".join(title[1].split()[:1]),
        elevation=np.nan if (elevation := stated("elevation")) is None else elevation,
    )
    return rows_of(levels, columns)


def rows_of(levels: Observations, columns: Mapping[str, Floats]) -> Reading:
    """`columns` go by the names in `COLUMNS`, and have the archive's units."""
    found = {name: without_stand_ins(values) for name, values in columns.items()}
    pressure, height = found.pop("pressure"), found.pop("height")
    if "knots" in found:
        found[SPEED] = KNOT * found.pop("knots")
    for name in found.keys() & {"T", DEW_POINT}:
        found[name] = np.round(found[name] + FREEZING_POINT, 6)
    derived = found.keys() - {name for name, _ in COLUMNS.values()}
    computed = sum(int(np.isfinite(found.pop(name)).sum()) for name in derived)
    on_ground = (height == levels.elevation) & np.isfinite(found.get("T", np.nan))
    found["ps"] = np.where(on_ground, np.round(100 * pressure, 6), np.nan)
    levels = Observations.of(
        levels.position,
        time=levels.time,
        platform="sonde",
        station=levels.station,
        elevation=levels.elevation,
        pressure=pressure,
        height=height,
    )
    reading = from_weather(levels, {name: Reported(values) for name, values in found.items()})
    reading.in_file += computed
    reading.pass_over(computed, COMPUTED)
    return reading
