"""The messages of a GRIB file, of either edition.

Each is found once and later read from its offset. A dataset of cfgrib's would need an index file
or a new scan at every opening, and could not hold variables on different levels.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array
from hpcda.errors import InputError
from hpcda.geometry.levels import Hybrid
from hpcda.io.gridded.fields import Field, Record
from hpcda.io.gridded.horizontal import Horizontal, horizontal
from hpcda.io.gridded.levels import Vertical
from hpcda.io.gridded.quantities import recognize
from hpcda.io.gridded.units import plain_unit

_PASCALS = {"isobaricInhPa": 100.0, "isobaricInPa": 1.0, "surface": 0.0}  # by type of level
MISSING = 1e30


def scan(path: Path) -> Iterator[Record]:
    grids: dict[str, Horizontal] = {}
    with _messages(path) as messages:
        for offset, message in messages.items():
            kind, name = message["typeOfLevel"], message["shortName"]
            quantity = recognize(name, {"long_name": message["name"]}, kind != "surface")
            if quantity is None or kind not in _PASCALS:
                continue
            if (digest := message["md5GridSection"]) not in grids:
                grids[digest] = _grid(path, message)
            level = Hybrid(np.array([_PASCALS[kind] * message["level"]]), np.zeros(1))
            vertical = None if kind == "surface" else Vertical(level, np.arange(1))
            unit, read = plain_unit(message["units"]), partial(_read, path, offset)
            field = Field(f"{path}: {name}", grids[digest], vertical, quantity, unit)
            yield Record(field, valid_time(message), read, message.get("number", 0))


def valid_time(message: Any) -> datetime:
    stamp = f"{message['validityDate']:08d}{message['validityTime']:04d}"
    return datetime.strptime(stamp, "%Y%m%d%H%M").replace(tzinfo=UTC)


@contextmanager
def decoding(path: Path) -> Iterator[Any]:
    """Gives ecCodes, and names the file in whatever that cannot do."""
    try:
        import cfgrib  # noqa: F401
        import eccodes
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            f"{path} is GRIB, which needs cfgrib ({error}). "
            'Install it with: pip install "hpcda[grib]"'
        ) from error
    try:
        yield eccodes
    except InputError:
        raise
    except (eccodes.CodesInternalError, EOFError, KeyError, OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read as GRIB ({error})") from error


@contextmanager
def _messages(path: Path) -> Iterator[Any]:
    with decoding(path):
        import cfgrib

        yield cfgrib.FileStream(str(path), errors="raise")


def _grid(path: Path, message: Any) -> Horizontal:
    kind = message["gridType"]
    if kind not in ("regular_ll", "regular_gg") or message.get("alternativeRowScanning", 0):
        raise InputError(
            f"{path} is on a grid of type {kind}. Only a regular or Gaussian latitude-longitude "
            "grid can be read"
        )
    lat, lon = _field(message, "latitudes")[:, 0], _field(message, "longitudes")[0]
    return horizontal(lat, lon, f"{path}: the latitudes and longitudes")


def _field(message: Any, key: str) -> Array:
    order: Any = "F" if message["jPointsAreConsecutive"] else "C"
    return np.reshape(message[key], (message["Nj"], message["Ni"]), order=order)


def _read(path: Path, offset: int | tuple[int, int]) -> Array:
    with _messages(path) as messages:
        message = messages[offset]
        message["missingValue"] = MISSING
        values = _field(message, "values")
    return np.where(values == MISSING, np.nan, values).astype(np.float32)
