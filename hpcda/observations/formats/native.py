"""The native format: CSV with one observation a row."""

from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.io.tables import Table, find_header
from hpcda.io.text import decode_part, read_lines, write_csv
from hpcda.observations.formats.reading import Reading, without_stand_ins
from hpcda.observations.table import Observations, on_globe
from hpcda.variables import ATMOSPHERE

NAME = "CSV"

# With the other names that are understood. Case and punctuation do not count.
COLUMNS = {
    "time": ("datetime", "date", "time_utc"),
    "platform": (),
    "station": ("station_id",),
    "lat": ("latitude",),
    "lon": ("longitude",),
    "pressure_hPa": (),
    "elevation_m": (),
    "variable": (),
    "value": (),
    "error": (),
}
NUMERIC = ("lat", "lon", "pressure_hPa", "elevation_m", "value", "error")
REQUIRED = ("time", "lat", "lon", "variable", "value")
VARIABLES = [variable.name for variable in ATMOSPHERE]


def read(path: Path, text: str) -> Reading:
    return _rows(Table(path, text, COLUMNS, REQUIRED, NUMERIC))


def read_part(path: Path, head: bytes, part: int, parts: int, turn: int) -> Reading:
    """`head` is the start of the file. A ValueError if the part cannot be read alone."""
    head = head[: head.rfind(b"\n") + 1]
    header_line = find_header(path, decode_part(head), COLUMNS, REQUIRED)[0]
    head = b"".join(head.splitlines(keepends=True)[:header_line])
    text = decode_part(head + read_lines(path, len(head), part, parts, turn))
    return _rows(Table(path, text, COLUMNS, REQUIRED, NUMERIC, parts))


def _rows(table: Table) -> Reading:
    variable = table.choices("variable", VARIABLES)
    pressure = without_stand_ins(table.numbers("pressure_hPa"), least=0)
    elevation = without_stand_ins(table.numbers("elevation_m"), least=-500)
    unplaced = {"elevation_m": variable == "ps", "pressure_hPa": variable != "ps"}
    if not table.other_columns:  # a file of surface reports; otherwise the name may be misspelt
        unplaced["pressure_hPa"] &= "elevation_m" not in table
    for column, rows in unplaced.items():
        if column not in table:
            table.refuse(rows, "variable", f"needs the column {column}, which the header lacks")

    error = without_stand_ins(table.numbers("error"), least=0)
    table.refuse(error <= 0, "error", "must be a standard deviation above zero")
    return Reading(
        Observations.of(
            on_globe(*read_positions(table)),
            time=table.times("time"),
            platform=table.texts("platform", lower=True),
            station=table.texts("station"),
            pressure=pressure,
            elevation=elevation,
            variable=variable,
            value=without_stand_ins(table.numbers("value")),
            error=error,
        )
    )


def read_positions(table: Table) -> tuple[Floats, Floats]:
    lat = without_stand_ins(table.numbers("lat"), least=-90)
    lon = without_stand_ins(table.numbers("lon"), least=-180)
    table.refuse(np.abs(lat) > 90, "lat", "must be between -90 and 90")
    table.refuse((lon < -180) | (lon > 360), "lon", "must be between -180 and 360")
    return lat, lon


def write(path: Path, table: Observations) -> None:
    """With every digit, so that reading the file gives the same bits."""
    place = *table.position.T, table.pressure, table.elevation
    columns = table.time, table.platform, table.station, *place, table.variable
    write_csv(path, dict(zip(COLUMNS, (*columns, table.value, table.error), strict=True)))
