"""A tar or zip archive of files in any formats. Each is read as it would be alone."""

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from hpcda.io.archives import members
from hpcda.io.text import UnknownContent
from hpcda.observations.formats.reading import Reading


def read_archive(path: Path, content: bytes, read: Callable[[Path, bytes], Reading]) -> Reading:
    """A file in no known format, such as a README, is named and passed over. Damage is an error."""
    readings, unread = [], Counter[str]()
    for member, inner in members(path, content):
        name = member.relative_to(path)
        if inner is None:
            unread[f"{name} is a link or a device"] += 1
            continue
        try:
            readings.append(read(member, inner))
        except UnknownContent:
            unread[f"{name} is in no known format"] += 1
        else:
            if not len(readings[-1].observations):
                unread[f"{name} gives no observation"] += 1
    whole = Reading.join(readings)
    whole.unread += unread
    whole.format, whole.marks = f"archive of {whole.format or 'other files'}", None
    return whole
