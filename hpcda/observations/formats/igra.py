"""Soundings of the Integrated Global Radiosonde Archive, versions 2.0 to 2.2, in fixed columns."""

from pathlib import Path

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.observations.conversions import RELATIVE_HUMIDITY
from hpcda.observations.formats.fixed_columns import Lines
from hpcda.observations.formats.reading import Reading, positions, times_of
from hpcda.observations.formats.weather import DEPRESSION, DIRECTION, SPEED, Reported, from_weather
from hpcda.observations.table import Observations
from hpcda.physics import FREEZING_POINT

NAME = "IGRA v2"

# Names and columns as in the format's description, which counts from 1.
HEADER = {
    "YEAR": (14, 17),
    "MONTH": (19, 20),
    "DAY": (22, 23),
    "HOUR": (25, 26),
    "RELTIME": (28, 31),  # HHMM
    "NUMLEV": (33, 36),
    "LAT": (56, 62),  # 0.0001 degree
    "LON": (64, 71),
}
LEVEL = {
    "LVLTYP": (1, 2),  # the second digit is 1 at the surface
    "PRESS": (10, 15),  # Pa
    "GPH": (17, 21),  # m
    "TEMP": (23, 27),  # 0.1 °C
    "RH": (29, 33),  # 0.1 %
    "DPDP": (35, 39),  # 0.1 K
    "WDIR": (41, 45),  # degrees
    "WSPD": (47, 51),  # 0.1 m/s
}
MISSING, REMOVED = -9999, -8888


def read(path: Path, text: str) -> Reading:
    headers, levels, sounding = split(path, text)
    header = {name: headers.numbers(name, *columns) for name, columns in HEADER.items()}
    stored = {name: levels.numbers(name, *columns) for name, columns in LEVEL.items()}
    counts = np.bincount(sounding, minlength=len(headers))
    if (wrong := counts != header["NUMLEV"]).any():
        row = wrong.argmax()
        headers.fail(
            row,
            f"the sounding announces {header['NUMLEV'][row]:.0f} levels and has {counts[row]}; "
            "was the file cut short?",
        )

    level = {
        name: np.where(np.isin(v, (MISSING, REMOVED)), np.nan, v) for name, v in stored.items()
    }
    time = times_of(header["YEAR"], header["MONTH"], header["DAY"], _seconds(header))
    places = Observations.of(
        positions(header["LAT"] / 1e4, header["LON"] / 1e4)[sounding],
        time=time[sounding],
        platform="sonde",
        station=headers.texts(2, 12)[sounding],
        pressure=level["PRESS"] / 100,
        elevation=level["GPH"],
        height=level["GPH"],
    )
    gone = {name: numbers == REMOVED for name, numbers in stored.items()}
    windless = gone["WDIR"] | gone["WSPD"]
    values = {
        "T": np.round(level["TEMP"] / 10 + FREEZING_POINT, 2),
        DEPRESSION: level["DPDP"] / 10,
        RELATIVE_HUMIDITY: level["RH"] / 10,
        SPEED: np.where(windless, np.nan, level["WSPD"] / 10),
        DIRECTION: np.where(windless, np.nan, level["WDIR"]),
        "ps": np.where(stored["LVLTYP"] % 10 == 1, level["PRESS"], np.nan),
    }
    reading = from_weather(places, {name: Reported(value) for name, value in values.items()})
    removed = int(np.sum([gone["TEMP"], gone["DPDP"], gone["RH"], windless, windless]))
    reading.in_file += removed
    reading.pass_over(removed, "removed by the archive's quality checks")
    return reading


def split(path: Path, text: str) -> tuple[Lines, Lines, Ints]:
    """The headers, the levels, and the sounding that each level belongs to."""
    lines = Lines.of(path, text)
    is_header = lines.cells(1, 1) == b"#"
    lines.refuse(~is_header[:1], "a sounding must begin with # in column 1")
    lines.refuse(
        np.strings.strip(lines.cells(100, 150)) != b"",
        "these are IGRA's derived parameters; the soundings are in the files *-data.txt",
    )
    return lines[is_header], lines[~is_header], np.cumsum(is_header)[~is_header] - 1


def _seconds(header: dict[str, Floats]) -> Floats:
    """The nominal hour, or else the time of release. 99 is a missing hour or minute."""
    hour, minute = np.divmod(header["RELTIME"], 100)
    release = 3600 * hour + 60 * np.where(minute < 60, minute, 0)
    release = np.where((hour >= 0) & (hour < 24), release, np.nan)
    return np.where((header["HOUR"] >= 0) & (header["HOUR"] < 24), 3600 * header["HOUR"], release)
