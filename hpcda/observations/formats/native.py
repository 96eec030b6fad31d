"""The native format: CSV with one observation a row."""

from pathlib import Path

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.layout import ATMOSPHERE
from hpcda.observations.formats.reading import Reading, without_stand_ins
from hpcda.observations.table import Observations, on_globe
from hpcda.storage.tables import Table
from hpcda.storage.text import decode

# With the other names that are understood. Case and punctuation do not count.
COLUMNS = {
    "time": ("datetime", "date"),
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
REQUIRED = ("time", "lat", "lon", "variable", "value", "error")
VARIABLES = [variable.name for variable in ATMOSPHERE]


def read(path: Path, content: bytes) -> Reading:
    table = Table(path, decode(path, content), COLUMNS, REQUIRED, NUMERIC)
    variable = np.full(len(table), "", "U2")
    spelled = table.texts("variable")
    for name in VARIABLES:
        variable[np.isin(spelled, [name, name.lower(), name.upper(), name.title()])] = name
    table.refuse(variable == "", "variable", f"must be one of {', '.join(VARIABLES)}")
    for column, rows in (("pressure_hPa", variable != "ps"), ("elevation_m", variable == "ps")):
        if column not in table:
            table.refuse(rows, "variable", f"needs the column {column}, which the header lacks")

    error = without_stand_ins(table.numbers("error"), least=0)
    table.refuse(error <= 0, "error", "must be a standard deviation above zero")
    reading = Reading(
        Observations.of(
            on_globe(*read_positions(table)),
            time=table.times("time"),
            platform=table.texts("platform", lower=True),
            station=table.texts("station"),
            pressure=without_stand_ins(table.numbers("pressure_hPa"), least=0),
            elevation=without_stand_ins(table.numbers("elevation_m"), least=-500),
            variable=variable,
            value=without_stand_ins(table.numbers("value")),
            error=error,
        )
    )
    reading.leave_out(np.isnat(reading.observations.time), "no time")
    reading.leave_out(np.isnan(reading.observations.position.sum(axis=1)), "no position")
    return reading


def read_positions(table: Table) -> tuple[Floats, Floats]:
    lat = without_stand_ins(table.numbers("lat"), least=-90)
    lon = without_stand_ins(table.numbers("lon"), least=-180)
    table.refuse(np.abs(lat) > 90, "lat", "must be between -90 and 90")
    table.refuse((lon < -180) | (lon > 360), "lon", "must be between -180 and 360")
    return lat, lon
