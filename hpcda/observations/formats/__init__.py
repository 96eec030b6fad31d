"""Readers of observation files, one for each format. A file is recognised by its content.

`recognition` lists the readers. Each gives what the file says; `completion` then converts
humidities, fills in errors and leaves out what cannot be placed. Ranks share a large file through
`parts_of`, `read_part` and `complete_part`.
"""

import math
from collections.abc import Collection
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from hpcda.errors import InputError
from hpcda.io.archives import is_archive
from hpcda.io.text import decode, read_bytes, read_head
from hpcda.observations.formats import bufr_messages
from hpcda.observations.formats.archive import read_archive
from hpcda.observations.formats.reading import WORST_MARK, Reading
from hpcda.observations.formats.recognition import Format, format_of
from hpcda.observations.table import Observations

__all__ = ["WORST_MARK", "Reading", "complete_part", "parts_of", "read_observations", "read_part"]

PART_BYTES = 1_000_000  # of CSV; a smaller part is not worth a rank's while

_PACKING = 8  # the usual ratio of unpacked to packed size
_TURNS = 16  # that a part takes at a packed file, for each PART_BYTES


def read_observations(
    path: Path,
    error_table: Path | None = None,
    names: Collection[str] | None = (),
    highest_mark: int = WORST_MARK,
    priors: bool = False,
) -> Reading:
    """Errors that the file does not give come from `error_table`, or from the built-in one.

    `names` can be observed beside the usual ones. With None, a table may have any name. With
    `priors`, the prior members in a DART file become H(x).
    """

    def read(path: Path, content: bytes) -> Reading:
        found, options = format_of(path, content), {"names": names, "priors": priors}
        if priors and "priors" not in found.options:
            raise InputError(f"{path} is {found.reader.NAME}; only DART's files have prior members")
        stored = decode(path, content) if isinstance(found.sign, str) else content
        del content  # it can be a gigabyte
        reading = _read(path, stored, found, {name: options[name] for name in found.options})
        reading.accept(highest_mark)
        has_errors = bool(np.isfinite(reading.observations.error).any())
        complete_part(reading, error_table, has_errors, names)
        return reading

    held = [read_bytes(path, archives=True)]  # so that `read` can let go of it
    return read_archive(path, held[0], read) if is_archive(held[0]) else read(path, held.pop())


def parts_of(path: Path, ranks: int) -> int:
    """Into how many parts, from 1 to `ranks`, a file is worth cutting."""
    try:
        found, _, packed = _peek(path)
        worth = path.stat().st_size / (PART_BYTES * found.part_size)
    except (ValueError, OSError):
        return 1
    if packed:  # every part unpacks the whole file
        worth = min(_PACKING * worth, 2 * math.sqrt(_PACKING * worth))
    return max(1, min(ranks, int(worth)))


def read_part(
    path: Path,
    part: int,
    parts: int,
    names: Collection[str] | None = (),
    highest_mark: int = WORST_MARK,
) -> Reading | None:
    """The rows of one part, counted from 0, as the file gives them; see `complete_part`.

    None if the part cannot be sure to read as it does within the whole file. If any part is None,
    the others do not count either, and `read_observations` gives the rows or the complaint.
    """
    try:
        found, head, _ = _peek(path)
        reader = found.reader
        reading: Reading
        if found.cut == "lines":
            reading = reader.read_part(path, head, part, parts, PART_BYTES // _TURNS, names)
        elif found.cut == "locations":
            reading = _apart(reader, path, b"", part, parts)
        elif content := bufr_messages.cut(path, read_bytes(path), part, parts):
            reading = _apart(reader, path, content)
        else:
            reading = Reading(Observations.join([]))
    except (ValueError, OSError):
        return None
    reading.format = reader.NAME
    reading.accept(highest_mark)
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


def _read(path: Path, content: Any, found: Format, options: dict[str, object]) -> Reading:
    reader = found.reader
    reading: Reading
    if hasattr(reader, "DECODER"):
        reading = _apart(reader, path, content)
    else:
        reading = reader.read(path, content, **options)
    reading.format = reader.NAME
    return reading


def _apart(reader: ModuleType, path: Path, content: bytes, *share: int) -> Reading:
    from hpcda.observations.formats.isolation import read_apart

    return read_apart(reader, path, content, *share)


def _peek(path: Path) -> tuple[Format, bytes, bool]:
    """A file's format and first bytes, and whether it is packed. A ValueError if it is not cut."""
    head, packed = read_head(path)
    found = format_of(path, head)
    if is_archive(head) or {"": True, "locations": packed, "lines": 0 in head}.get(found.cut):
        raise ValueError(f"{path} can only be read whole")
    return found, head, packed
