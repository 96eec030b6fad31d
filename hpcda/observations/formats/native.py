"""The native format: CSV with one observation a row."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import count, takewhile
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.io.frames import Frame
from hpcda.io.tables import Table, find_header, known_names, simplified
from hpcda.io.text import decode_part, read_head, read_lines, read_text, write_csv
from hpcda.observations.formats.native_columns import (
    KEPT,
    looks_like,
    read_units,
    refuse_lookalikes,
)
from hpcda.observations.formats.native_times import CLOCK, DATE, read_times
from hpcda.observations.formats.reading import WORST_MARK, Reading, without_stand_ins
from hpcda.observations.table import OPTIONAL, Observations, on_globe
from hpcda.variables import ATMOSPHERE, KNOWN

NAME = "CSV"

# With the other names that are understood. Case and punctuation do not count.
COLUMNS: dict[str, tuple[str, ...]] = {
    "time": ("datetime", "time_utc"),
    **dict.fromkeys(("date", *DATE, *CLOCK), ()),
    "tz": ("timezone", "utc_offset"),
    "platform": (),
    "station": ("station_id",),
    "lat": ("latitude",),
    "lon": ("longitude",),
    "site": (),
    "pressure_hPa": ("pressure_mb", "pressure_mbar"),
    "elevation_m": (),
    "height_m": (),
    "depth_m": (),
    "channel": (),
    "variable": (),
    "value": (),
    "unit": ("units",),
    "error": ("obs_error", "observation_error", "obs_err", "error_std", "std", "stdev", "stddev"),
    "variance": ("error_variance", "obs_error_variance", "obs_err_var"),
    "quality_mark": (),
}
NUMERIC = (
    *("lat", "lon", "pressure_hPa", "elevation_m", "height_m", "depth_m", "channel"),
    *("value", "error", "variance", "quality_mark"),
)
REQUIRED = ("time", "lat", "lon", "variable", "value")
_HX = re.compile(r"hx(\d{1,6})")


def read(path: Path, text: str, names: Collection[str] | None = ()) -> Reading:
    """`names` can be observed beside the usual ones; with None, any can."""
    return _reading(_table(path, text, REQUIRED), names)


def read_part(
    path: Path, head: bytes, part: int, parts: int, turn: int, names: Collection[str] | None
) -> Reading:
    """`head` is the start of the file. A ValueError if the part cannot be read alone."""
    head = head[: head.rfind(b"\n") + 1]
    header_line = _header(path, decode_part(head), REQUIRED)[0]
    head = b"".join(head.splitlines(keepends=True)[:header_line])
    text = decode_part(head + read_lines(path, len(head), part, parts, turn))
    return _reading(_table(path, text, REQUIRED, parts), names)


def read_plan(path: Path, names: Collection[str]) -> Observations | None:
    """The reports that a twin experiment is to make; None for a mere list of stations."""
    table = _table(path, read_text(path), ("lat", "lon"))
    if "variable" not in table or "error" not in table or "value" in table:
        return None
    rows = _rows(table, names)
    table.refuse(~np.isin(rows.variable, [*names]), "variable", "is not in the model")
    for name, values in (
        ("lat", rows.position[:, 0]),
        ("lon", rows.position[:, 1]),
        ("error", rows.error),
    ):
        table.refuse(np.isnan(values), name, "is missing")
    if not len(rows):
        raise InputError(f"{path} lists no reports")
    return replace(rows, platform=np.where(rows.platform == "", "simulated", rows.platform))


def read_frame(
    columns: Sequence[tuple[str, Any]],
    names: Collection[str] | None,
    highest_mark: int = WORST_MARK,
) -> Reading:
    """Of titled columns in memory, which are checked as a file's are. They need no time."""
    cells = [simplified(title) for title, _ in columns]
    known, numeric = _columns(Frame.NAME, cells)
    required = _required([name for name in REQUIRED if name != "time"], cells)
    reading = _reading(Frame(columns, known, required, numeric), names)
    reading.accept(highest_mark)
    return reading


def read_undated(path: Path, names: Collection[str], highest_mark: int) -> Reading | None:
    """Of a table without times. None for any other file."""
    try:
        cells = _header(path, read_head(path)[0].decode(errors="replace"), REQUIRED[1:])[1]
    except InputError:
        return None
    if {"time", "date", *DATE, *CLOCK} & set(map(known_names(COLUMNS).get, cells)):
        return None
    reading = _reading(_table(path, read_text(path), REQUIRED[1:]), names)
    reading.accept(highest_mark)
    return reading


def _table(path: Path, text: str, required: Collection[str], parts: int | None = None) -> Table:
    line, cells, required = _header(path, text, required)
    known, numeric = _columns(f"{path}, line {line}", cells)
    return Table(path, text, known, required, numeric, parts)


def _header(path: Path, text: str, usual: Collection[str]) -> tuple[int, list[str], list[str]]:
    """Its line, its cells, and the columns that such a table must have."""
    cells: list[str] = []
    with suppress(InputError):
        cells = find_header(path, text, COLUMNS, ("variable", "value"))[2]
    required = _required(usual, cells)
    line, _, cells = find_header(path, text, COLUMNS, required)
    return line, cells, required


def _required(usual: Collection[str], cells: list[str]) -> list[str]:
    """A site can stand for lat and lon, and a date or its parts for the time."""
    present = set(map(known_names(COLUMNS).get, cells))
    others: dict[str, tuple[str, ...]] = {}
    if "time" not in present and ("date" in present or {*DATE} <= present):
        others["time"] = ("date",) if "date" in present else DATE
    if "site" in present and not {"lat", "lon"} & present:
        others |= {"lat": ("site",), "lon": ()}
    return [each for name in usual for each in others.get(name, (name,))]


def _columns(header: str, cells: list[str]) -> tuple[dict[str, tuple[str, ...]], tuple[str, ...]]:
    """All that a table with this header can have, and the numeric ones."""
    numbers = sorted(int(found[1]) for found in map(_HX.fullmatch, cells) if found)
    if numbers != [*range(1, len(numbers) + 1)]:
        raise InputError(f"{header}: the columns hx should run from hx_1 to hx_{len(numbers)}")
    hx = {f"hx_{int(cell[2:])}": (cell,) for cell in cells if _HX.fullmatch(cell)}
    known: dict[str, tuple[str, ...]] = COLUMNS | hx
    if {"lat", "lon"} & set(map(known_names(COLUMNS).get, cells)):
        del known["site"]  # beside a place on the Earth it is a name
    return known, (*NUMERIC, "site", *hx)


def _reading(table: Table, names: Collection[str] | None) -> Reading:
    marks = table.numbers("quality_mark") if "quality_mark" in table else None
    return Reading(_rows(table, names), in_file=len(table), marks=marks)


def _rows(table: Table, names: Collection[str] | None) -> Observations:
    hx = _given(table)
    given = np.asarray(np.isfinite(hx).any(axis=1))
    variable = table.choices("variable", [*KNOWN, *(names or ())], given | (names is None))
    usual = np.isin(variable, [each.name for each in ATMOSPHERE]) & ~given & ("site" not in table)
    unplaced = {
        "elevation_m": usual & (variable == "ps"),
        "pressure_hPa": usual & (variable != "ps"),
    }
    unplaced["pressure_hPa"] &= "height_m" not in table and "depth_m" not in table
    if not table.other_columns:  # a file of surface reports; otherwise the name may be misspelt
        unplaced["pressure_hPa"] &= "elevation_m" not in table
    for column, rows in unplaced.items():
        if column not in table:
            table.refuse(rows, "variable", f"needs the column {column}, which the header lacks")
    refuse_lookalikes(table)

    factor, offset = read_units(table, variable, given)
    converted = (factor != 1) | (offset != 0)
    value = without_stand_ins(table.numbers("value"))
    if converted.any():
        value = np.where(converted, np.round(factor * value + offset, 12), value)
        hx = factor[:, None] * hx + offset[:, None]
    height = without_stand_ins(table.numbers("height_m"), least=-500)
    depth = without_stand_ins(table.numbers("depth_m"), least=0)
    table.refuse(depth < 0, "depth_m", "must be positive, in metres below the surface")
    table.refuse(np.isfinite(depth + height), "depth_m", "stands beside a height; give one of them")
    return Observations.of(
        table.numbers("site")[:, None] if "site" in table else on_globe(*read_positions(table)),
        hx,
        table.others(),
        time=read_times(table),
        platform=table.texts("platform", lower=True),
        station=table.texts("station"),
        pressure=without_stand_ins(table.numbers("pressure_hPa"), least=0),
        elevation=without_stand_ins(table.numbers("elevation_m"), least=-500),
        height=height,
        depth=depth,
        channel=table.numbers("channel"),
        variable=variable,
        value=value,
        error=factor * _errors(table),
    )


def _errors(table: Table) -> Floats:
    """Standard deviations."""
    if "error" in table and "variance" in table:
        raise InputError(f"{table.header}: give the column error or variance, and not both")
    name = "variance" if "variance" in table else "error"
    values = without_stand_ins(table.numbers(name), least=0)
    kind = "a standard deviation " * (name == "error")
    table.refuse(values <= 0, name, f"must be {kind}above zero")
    return np.sqrt(values) if name == "variance" else values


def _given(table: Table) -> Floats:
    """The columns hx, as (row, member)."""
    names = [*takewhile(table.__contains__, (f"hx_{number}" for number in count(1)))]
    hx = np.array([without_stand_ins(table.numbers(name)) for name in names])
    hx = hx.reshape(len(names), len(table))
    some = np.isfinite(hx).any(axis=0)
    for name, values in zip(names, hx, strict=True):
        table.refuse(some & np.isnan(values), name, "is missing, though other members have a value")
    return hx.T.copy()


def read_positions(table: Table) -> tuple[Floats, Floats]:
    lat = without_stand_ins(table.numbers("lat"), least=-90)
    lon = without_stand_ins(table.numbers("lon"), least=-180)
    table.refuse(np.abs(lat) > 90, "lat", "must be between -90 and 90")
    table.refuse((lon < -180) | (lon > 360), "lon", "must be between -180 and 360")
    return lat, lon


def write(path: Path, table: Observations) -> None:
    """With every digit, so that reading the file gives the same bits."""
    unused = {OPTIONAL[name] for name in OPTIONAL.keys() - table.optional()}
    renamed = {name: KEPT + name for name in table.further() if looks_like(name)}
    columns = {
        renamed.get(n, n): values for n, values in table.columns().items() if n not in unused
    }
    write_csv(path, columns | {f"hx_{number}": hx for number, hx in enumerate(table.hx.T, 1)})
