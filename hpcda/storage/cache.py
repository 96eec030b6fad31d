"""Results that are slow to compute and the same every time, kept between runs.

There are no locks. Two jobs that miss at once both compute the same bits, and each renames a whole
file into place. A damaged file is computed again, and a folder that cannot be written is no error.
"""

import hashlib
import logging
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from platformdirs import user_cache_path

from hpcda.arrays import Array
from hpcda.errors import RunError
from hpcda.storage.files import FORMAT_VERSION, read_arrays, write_arrays

log = logging.getLogger("hpcda")


def folder() -> Path:
    return Path(os.environ.get("HPCDA_CACHE") or user_cache_path("hpcda"))


@cache
def code_digest() -> str:
    """For a result that much of the package has a part in."""
    digest, package = hashlib.sha256(np.__version__.encode()), Path(__file__).parents[1]
    for path in sorted([*package.rglob("*.py"), *package.glob("_compiled/*.so")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def fetch(kind: str, key: str, compute: Callable[[], dict[str, Array]]) -> dict[str, Array]:
    """The arrays for a key, which must name everything that they depend on."""
    digest = hashlib.sha256(f"{FORMAT_VERSION}/{key}".encode()).hexdigest()
    path = folder() / f"{kind}-{digest[:24]}.npz"
    if stored := read_arrays(path):
        return stored
    arrays = compute()
    try:
        write_arrays(path, arrays)
    except RunError as error:
        log.warning("%s. Set HPCDA_CACHE to a folder that can keep it for later runs.", error)
    return arrays
