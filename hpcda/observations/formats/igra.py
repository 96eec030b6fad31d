"""Soundings of the Integrated Global Radiosonde Archive, versions 2.0 to 2.2, in fixed columns."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Array, Bools, Floats, Ints
from hpcda.errors import InputError
from hpcda.observations.conversions import DEW_POINT, RELATIVE_HUMIDITY
from hpcda.observations.formats.reading import Reading, one_row_each, positions, times_of
from hpcda.observations.table import Observations
from hpcda.physics import FREEZING_POINT, wind_components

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
WIDTH = 71
MISSING, REMOVED = -9999, -8888


class Lines(NamedTuple):
    path: Path
    number: Ints  # in the file
    characters: Array  # (line, column), as bytes

    def only(self, rows: Bools) -> "Lines":
        return Lines(self.path, self.number[rows], self.characters[rows])

    def integers(self, name: str, first: int, last: int) -> Ints:
        """Blanks, perhaps a minus sign, and digits up to the last column."""
        cells = self.characters[:, first - 1 : last]
        digit, minus = (cells >= ord("0")) & (cells <= ord("9")), cells == ord("-")
        blank = cells == ord(" ")
        good = digit[:, -1] & (digit | minus | blank).all(axis=1)
        good &= (blank[:, :-1] | digit[:, 1:]).all(axis=1)
        if not good.all():
            row = good.argmin()
            found = cells[row].tobytes().rstrip(b"\0").decode()
            raise InputError(
                f"{self.path}, line {self.number[row]}: columns {first}-{last} must hold the "
                f"whole number {name}, and hold {found!r}. Is the line shifted or cut short?"
            )
        size = ((cells - ord("0")) * digit) @ 10 ** np.arange(last - first, -1, -1)
        return np.where(minus.any(axis=1), -size, size)


def read(path: Path, text: str) -> Reading:
    headers, levels, sounding = split(path, text)
    header = {name: headers.integers(name, *columns) for name, columns in HEADER.items()}
    stored = {name: levels.integers(name, *columns) for name, columns in LEVEL.items()}
    counts = np.bincount(sounding, minlength=len(headers.number))
    if (wrong := counts != header["NUMLEV"]).any():
        row = wrong.argmax()
        raise InputError(
            f"{path}, line {headers.number[row]}: the sounding announces {header['NUMLEV'][row]} "
            f"levels and has {counts[row]}; was the file cut short?"
        )

    level = {
        name: np.where(np.isin(v, (MISSING, REMOVED)), np.nan, v) for name, v in stored.items()
    }
    stations = np.ascontiguousarray(headers.characters[:, 1:12]).view("S11")[:, 0].astype(str)
    time = times_of(header["YEAR"], header["MONTH"], header["DAY"], _seconds(header))
    places = Observations.of(
        positions(header["LAT"] / 1e4, header["LON"] / 1e4)[sounding],
        time=time[sounding],
        platform="sonde",
        station=stations[sounding],
        pressure=level["PRESS"] / 100,
        elevation=level["GPH"],
    )
    u, v = wind_components(level["WSPD"] / 10, level["WDIR"])
    dew_point = np.round((level["TEMP"] - level["DPDP"]) / 10 + FREEZING_POINT, 2)
    values = {
        "T": np.round(level["TEMP"] / 10 + FREEZING_POINT, 2),
        DEW_POINT: dew_point,
        RELATIVE_HUMIDITY: np.where(np.isnan(dew_point), level["RH"] / 10, np.nan),
        "u": u,
        "v": v,
        "ps": np.where(stored["LVLTYP"] % 10 == 1, level["PRESS"], np.nan),
    }
    reading = one_row_each(places, values)
    gone = {name: numbers == REMOVED for name, numbers in stored.items()}
    humidity = (gone["DPDP"] | gone["RH"]) & np.isnan(dew_point) & np.isnan(level["RH"])
    removed = gone["TEMP"].sum() + humidity.sum() + 2 * (gone["WDIR"] | gone["WSPD"]).sum()
    if removed:
        reading.left_out["removed by the archive's quality checks"] = int(removed)
    return reading


def split(path: Path, text: str) -> tuple[Lines, Lines, Ints]:
    """The headers, the levels, and the sounding that each level belongs to."""
    rows = np.array(text.replace("\u00a0", " ").encode("ascii", "replace").split(b"\n"), object)
    number = np.flatnonzero(rows != b"")  # first, so that empty lines take no memory
    padded = rows[number].astype(f"S{WIDTH}")
    lines = Lines(path, number + 1, padded.view(np.uint8).reshape(-1, WIDTH))
    lines = lines.only(np.strings.strip(padded) != b"")
    is_header = lines.characters[:, 0] == ord("#")
    if not is_header[0]:
        raise InputError(
            f"{path}, line {lines.number[0]}: a sounding must begin with # in column 1"
        )
    return lines.only(is_header), lines.only(~is_header), np.cumsum(is_header)[~is_header] - 1


def _seconds(header: dict[str, Ints]) -> Floats:
    """The nominal hour, or else the time of release. 99 is a missing hour or minute."""
    hour, minute = np.divmod(header["RELTIME"], 100)
    release = 3600 * hour + 60 * np.where(minute < 60, minute, 0)
    release = np.where((hour >= 0) & (hour < 24), release, np.nan)
    return np.where((header["HOUR"] >= 0) & (header["HOUR"] < 24), 3600 * header["HOUR"], release)
