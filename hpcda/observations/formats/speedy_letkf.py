"""The observation files of SPEEDY-LETKF: Fortran sequential records of six float32 values.

They are id, longitude, latitude, level in hPa, value and error. For surface pressure the level is
the station's height in metres, and value and error are in hPa. The time is in the file's name.
"""

import re
from datetime import datetime
from pathlib import Path

import numpy as np

from hpcda.errors import InputError
from hpcda.observations.conversions import RELATIVE_HUMIDITY
from hpcda.observations.formats.reading import Reading, as_written, positions, without_stand_ins
from hpcda.observations.table import Observations

NAME = "SPEEDY-LETKF"

VARIABLES = {2819: "u", 2820: "v", 3073: "T", 3330: "q", 3331: RELATIVE_HUMIDITY, 14593: "ps"}
LENGTH = 24  # bytes of a record, which a marker before it and one after it repeat
ORDERS = {LENGTH.to_bytes(4, "big"): ">", LENGTH.to_bytes(4, "little"): "<"}


def read(path: Path, content: bytes) -> Reading:
    order = ORDERS[content[:4]]
    layout = np.dtype([("head", f"{order}i4"), ("data", f"{order}f4", 6), ("tail", f"{order}i4")])
    count, rest = divmod(len(content), layout.itemsize)
    records = np.frombuffer(content, layout, count)
    broken = np.append((records["head"] != LENGTH) | (records["tail"] != LENGTH), rest > 0)
    if broken.any():
        row = int(broken.argmax())
        what = "the file is cut short" if row == count else "it is not a record of six numbers"
        raise InputError(f"{path}, record {row + 1} at byte {row * layout.itemsize}: {what}")

    with np.errstate(invalid="ignore"):  # any bits may stand here, a signalling NaN's too
        numbers = without_stand_ins(as_written(records["data"]))
    kind, lon, lat, level, value, error = numbers.T
    variable = np.select([kind == code for code in VARIABLES], list(VARIABLES.values()), "")
    surface = variable == "ps"
    reading = Reading(
        Observations.of(
            positions(lat, lon),
            time=_time_in_name(path),
            platform=np.where(surface, "surface", "sonde"),
            pressure=np.where(surface, np.nan, level),
            elevation=np.where(surface, level, np.nan),
            variable=variable,
            value=np.where(surface, np.round(100 * value, 6), value),
            error=np.where(surface, np.round(100 * error, 6), error),
        ),
        in_file=count,
    )
    reading.leave_out(variable == "", "unsupported id")
    relative = reading.observations.variable == RELATIVE_HUMIDITY
    if (reading.observations.value[relative] <= 1.5).all():  # the file does not state its unit
        reading.leave_out(relative, "relative humidity that looks like a fraction, not per cent")
    return reading


def _time_in_name(path: Path) -> datetime:
    digits = re.findall(r"(?<!\d)\d{10}(?!\d)", path.name)
    try:
        (stamp,) = digits
        return datetime(int(stamp[:4]), int(stamp[4:6]), int(stamp[6:8]), int(stamp[8:]))
    except ValueError:
        raise InputError(
            f"{path}: a SPEEDY-LETKF file has its time in its name, as in 1982010106.dat"
        ) from None
