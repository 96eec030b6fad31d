"""Readers of observation files, one for each format."""

from pathlib import Path

from hpcda.observations.formats import native
from hpcda.observations.formats.reading import Reading
from hpcda.storage.text import read_bytes


def read_observations(path: Path) -> Reading:
    return native.read(path, read_bytes(path))
