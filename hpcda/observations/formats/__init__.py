"""Readers of observation files, one for each format. A file is recognised by its content.

A reader is a module with `NAME` and `read`, imported when a file needs it. It gives what the file
says; `completion` then converts humidities, fills in errors and leaves out what cannot be placed.
Ranks share a large file through `parts_of`, `read_part` and `complete_part`.
"""

import math
import re
from collections.abc import Collection
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

from hpcda.errors import InputError
from hpcda.io.text import decode, is_text, read_bytes, read_head
from hpcda.observations.formats import bufr_messages
from hpcda.observations.formats.reading import Reading
from hpcda.observations.table import Observations

__all__ = ["Reading", "complete_part", "parts_of", "read_observations", "read_part"]

KNOWN = "CSV, PREPBUFR, WMO BUFR, DART obs_seq as text, IODA, IGRA v2 or SPEEDY-LETKF"
PART_BYTES = 1_000_000  # of CSV; a smaller part is not worth a rank's while

# The readers that can cut a file, and the size of a part in PART_BYTES, by their cost per byte.
_PART_SIZES = {"native": 1, "ioda": 4, "prepbufr": 0.5, "wmo_bufr": 0.25}
_PACKING = 8  # the usual ratio of unpacked to packed size
_TURNS = 16  # that a part takes at a packed file, for each PART_BYTES

_COMPILED = ("ioda", "prepbufr", "wmo_bufr")  # their decoders can crash on a damaged file
_RECORD_MARKS = (24).to_bytes(4, "big"), (24).to_bytes(4, "little")  # round six single floats
_TEXT_STARTS = {
    "dart": r"\s*obs_sequence\b",
    "igra": r"\s*#[A-Z0-9]{2}\S{9} \d{4} [ \d]\d [ \d]\d ",
}


def read_observations(
    path: Path, error_table: Path | None = None, names: Collection[str] | None = ()
) -> Reading:
    """Errors that the file does not give come from `error_table`, or from the built-in one.

    `names` can be observed beside the usual ones. With None, a table may have any name.
    """
    reading = _read(path, names)
    complete_part(reading, error_table, bool(np.isfinite(reading.observations.error).any()), names)
    return reading


def parts_of(path: Path, ranks: int) -> int:
    """Into how many parts, from 1 to `ranks`, a file is worth cutting."""
    try:
        name, _, packed = _peek(path)
        worth = path.stat().st_size / (PART_BYTES * _PART_SIZES[name])
    except (ValueError, OSError):
        return 1
    if packed:  # every part unpacks the whole file
        worth = min(_PACKING * worth, 2 * math.sqrt(_PACKING * worth))
    return max(1, min(ranks, int(worth)))


def read_part(
    path: Path, part: int, parts: int, names: Collection[str] | None = ()
) -> Reading | None:
    """The rows of one part, counted from 0, as the file gives them; see `complete_part`.

    None if the part cannot be sure to read as it does within the whole file. If any part is None,
    the others do not count either, and `read_observations` gives the rows or the complaint.
    """
    try:
        name, head, _ = _peek(path)
        reader = _reader(name)
        reading: Reading
        if name == "native":
            reading = reader.read_part(path, head, part, parts, PART_BYTES // _TURNS, names)
        elif name == "ioda":
            reading = _reader("isolation").read_apart(reader, path, b"", part, parts)
        elif content := bufr_messages.cut(path, read_bytes(path), part, parts):
            reading = _reader("isolation").read_apart(reader, path, content)
        else:
            reading = Reading(Observations.join([]))
    except (ValueError, OSError):
        return None
    reading.format = reader.NAME
    return reading


def complete_part(
    reading: Reading, error_table: Path | None, has_errors: bool, names: Collection[str] | None = ()
) -> None:
    """Complete some of a file's rows, in place. All rows of one position must be together.

    `has_errors` says whether any row of the whole file, as it was read, has a finite error.
    """
    from hpcda.observations.error_table import read_error_table
    from hpcda.observations.formats import completion, native

    errors = read_error_table(error_table, names)
    if reading.format == native.NAME:
        completion.complete_native(reading, errors, has_errors)
    else:
        completion.complete(reading, errors)


def _read(path: Path, names: Collection[str] | None) -> Reading:
    content = read_bytes(path)
    if not content:
        raise InputError(f"{path} is empty")
    reading: Reading
    if name := _binary_format(path, content):
        reader = _reader(name)
        if name in _COMPILED:
            reading = _reader("isolation").read_apart(reader, path, content)
        else:
            reading = reader.read(path, content)
    else:
        text = decode(path, content)
        del content  # it can be a gigabyte
        reader = _reader(name := _text_format(text))
        reading = reader.read(path, text, *[names] * (name == "native"))
    reading.format = reader.NAME
    return reading


def _peek(path: Path) -> tuple[str, bytes, bool]:
    """A file's reader and first bytes, and whether it is packed. A ValueError if it is not cut."""
    head, packed = read_head(path)
    name = _binary_format(path, head) or _text_format(
        head.decode(errors="replace").replace("\ufeff", "")
    )
    if name not in _PART_SIZES or (name == "ioda" and packed) or (name == "native" and 0 in head):
        raise ValueError(f"{path} can only be read whole")
    return name, head, packed


def _binary_format(path: Path, content: bytes) -> str | None:
    """The name of the reader; None for text."""
    if content[:4] in _RECORD_MARKS and content[28:32] in (content[:4], b""):
        return "speedy_letkf"
    if content.startswith((b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return "ioda"
    if (category := bufr_messages.first_category(content)) is not None:
        return "prepbufr" if category == bufr_messages.TABLES else "wmo_bufr"
    if is_text(content):
        return None
    if content[4:16] == b"obs_sequence":
        raise InputError(
            f"{path} is a binary DART file. Make it text with DART's obs_sequence_tool, and "
            "write_binary_obs_sequence = .false."
        )
    raise InputError(f"{path} begins with {content[:8]!r}, and is not {KNOWN}")


def _text_format(text: str) -> str:
    return next((name for name, start in _TEXT_STARTS.items() if re.match(start, text)), "native")


def _reader(name: str) -> ModuleType:
    return import_module(f"{__name__}.{name}")
