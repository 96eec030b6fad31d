"""The University of Wyoming's soundings as CSV. The units are in the columns' names."""

from pathlib import Path

import numpy as np

from hpcda.errors import InputError
from hpcda.io.tables import Table
from hpcda.observations.conversions import DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats import wyoming
from hpcda.observations.formats.native import read_positions
from hpcda.observations.formats.reading import Reading
from hpcda.observations.formats.weather import DIRECTION, SPEED
from hpcda.observations.table import Observations, on_globe

NAME = wyoming.NAME

PLACE = {"time": (), "lat": ("latitude",), "lon": ("longitude",), "station": ()}
NUMBERS = {
    "pressure_hPa": "pressure",
    "geopotential height_m": "height",
    "temperature_C": "T",
    "dew point temperature_C": DEW_POINT,
    "relative humidity_%": RELATIVE_HUMIDITY,
    "wind direction_degree": DIRECTION,
    "wind speed_m/s": SPEED,
    "wind speed_knot": "knots",
    "ice point temperature_C": "ice point",
    "humidity wrt ice_%": "humidity over ice",
    "mixing ratio_g/kg": "mixing ratio",
}
REQUIRED = ("time", "lat", "lon", "pressure_hPa", "geopotential height_m", "temperature_C")


def read(path: Path, text: str) -> Reading:
    columns = PLACE | dict.fromkeys(NUMBERS, ())
    table = Table(path, text, columns, REQUIRED, ("lat", "lon", *NUMBERS))
    for title, cells in table.others().items():
        if cells.dtype == float and np.isfinite(cells).any():
            raise InputError(
                f"{table.header}: the column {title!r} is none of a Wyoming sounding's, which are "
                f"{', '.join(columns)}"
            )
    levels = Observations.of(
        on_globe(*read_positions(table)), time=table.times("time"), station=table.texts("station")
    )
    found = {name: table.numbers(title) for title, name in NUMBERS.items() if title in table}
    return wyoming.rows_of(levels, found)
