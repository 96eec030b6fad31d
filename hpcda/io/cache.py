"""Results that are slow to compute and the same every time, kept between runs.

There are no locks. Two jobs that miss at once both compute the same bits, and each renames a whole
file into place. A damaged file is computed again, and a folder that cannot be written is no error.
"""

import hashlib
import logging
import os
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

from hpcda.arrays import Array
from hpcda.errors import InputError, RunError
from hpcda.io.files import FORMAT_VERSION, PARTIAL, read_arrays, write_arrays

log = logging.getLogger("hpcda")


ABANDONED = 86400  # seconds, after which a part of a file can only be a killed job's


def folder() -> Path | None:
    """None for a user without a home, as in some containers."""
    with suppress(RuntimeError, OSError):
        if chosen := os.environ.get("HPCDA_CACHE"):
            return Path(chosen).expanduser()
        if (usual := user_cache_path("hpcda")).is_absolute():
            return usual
    return None


def fetch(kind: str, key: str, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    """The arrays for a key, which must name everything that they depend on."""
    if not (arrays := find(kind, key)):
        keep(kind, key, arrays := compute())
    return arrays


def find(kind: str, key: str) -> dict[str, Array] | None:
    if place := folder():
        with suppress(InputError):  # a newer format is as good as none
            return read_arrays(place / _name(kind, key))
    return None


def keep(kind: str, key: str, arrays: dict[str, Array]) -> None:
    if (place := folder()) is None:
        _warn("There is no home folder")
        return
    with suppress(OSError):
        for part in place.glob(f".*.npz.*{PARTIAL}"):
            if time.time() - part.stat().st_mtime > ABANDONED:
                part.unlink()
    try:
        write_arrays(place / _name(kind, key), arrays, lasting=False)
    except RunError as error:
        _warn(f"The cache {place} cannot be written ({str(error).rpartition(': ')[2]})")


def _name(kind: str, key: str) -> str:
    digest = hashlib.sha256(f"{FORMAT_VERSION}/{key}".encode()).hexdigest()
    return f"{kind}-{digest[:24]}.npz"


@cache
def _warn(problem: str) -> None:
    """Once."""
    log.warning("%s. Set HPCDA_CACHE to a folder that can keep results for later runs.", problem)
