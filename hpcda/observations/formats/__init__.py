"""Readers of observation files, one for each format. A file is recognised by its content.

A reader is a module with `NAME`, `recognizes` and `read`. It gives what the file says; `completion`
then converts humidities, fills in errors and leaves out what cannot be placed.
"""

from pathlib import Path
from types import ModuleType

from hpcda.errors import InputError
from hpcda.io.text import decode, is_text, read_bytes
from hpcda.observations.formats import dart, igra, ioda, prepbufr, speedy_letkf, wmo_bufr
from hpcda.observations.formats.isolation import read_apart
from hpcda.observations.formats.reading import Reading

__all__ = ["Reading", "read_observations"]

COMPILED = (ioda, prepbufr, wmo_bufr)  # their decoders can crash on a damaged file
TEXT = (dart, igra)
KNOWN = "CSV, PREPBUFR, WMO BUFR, DART obs_seq as text, IODA, IGRA v2 or SPEEDY-LETKF"


def read_observations(path: Path, error_table: Path | None = None) -> Reading:
    """Errors that the file does not give come from `error_table`, or from the built-in one."""
    from hpcda.observations.error_table import read_error_table
    from hpcda.observations.formats import completion, native

    errors = read_error_table(error_table)
    reading = _read(path)
    if reading.format == native.NAME:
        completion.complete_native(reading, errors)
    else:
        completion.complete(reading, errors)
    return reading


def _read(path: Path) -> Reading:
    from hpcda.observations.formats import native

    content = read_bytes(path)
    if not content:
        raise InputError(f"{path} is empty")
    reader: ModuleType
    if speedy_letkf.recognizes(content):
        reader, reading = speedy_letkf, speedy_letkf.read(path, content)
    elif found := [reader for reader in COMPILED if reader.recognizes(content)]:
        reader, reading = found[0], read_apart(found[0], path, content)
    elif is_text(content):
        text = decode(path, content)
        del content  # it can be a gigabyte
        reader = next((reader for reader in TEXT if reader.recognizes(text)), native)
        reading = reader.read(path, text)
    elif content[4:16] == b"obs_sequence":
        raise InputError(
            f"{path} is a binary DART file. Make it text with DART's obs_sequence_tool, and "
            "write_binary_obs_sequence = .false."
        )
    else:
        raise InputError(f"{path} begins with {content[:8]!r}, and is not {KNOWN}")
    reading.format = reader.NAME
    return reading
