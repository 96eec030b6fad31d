"""What the ranks of a call must have in common. Large things are compared by their digests."""

import hashlib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from hpcda.errors import InputError
from hpcda.parallel.world import World
from hpcda.settings import Settings
from hpcda.settings.declare import value_of
from hpcda.settings.reading import FIELDS


def refuse_unlike(
    world: World, what: str, facts: Mapping[str, Any] | None, advice: str = "Give the same on all"
) -> list[int]:
    """All ranks call this together. Returns those that have facts: None agrees with anything."""
    every = world.allgather(facts)
    having = {rank: theirs for rank, theirs in enumerate(every) if theirs is not None}
    ranks = list(having)
    for rank, theirs in having.items():
        first = having[ranks[0]]
        for key in (key for key in {**first, **theirs} if first.get(key) != theirs.get(key)):
            values = first.get(key), theirs.get(key)
            shown = "" if bytes in map(type, values) else " ({!r} against {!r})".format(*values)
            raise InputError(
                f"{what} of the ranks {ranks[0]} and {rank} differ in {key}{shown}. {advice}."
            )
    return ranks


def settings_by_key(settings: Settings) -> dict[str, Any]:
    return {key: value_of(settings, key) for key in FIELDS}


def digests(item: Any) -> dict[str, bytes]:
    """Of each field of a dataclass."""
    return {field.name: _digest(getattr(item, field.name)) for field in fields(item)}


def _digest(item: Any) -> bytes:
    if isinstance(item, np.ndarray):
        if item.dtype.kind == "f":  # a NaN has many spellings
            item = np.where(np.isnan(item), np.nan, item)
        content = repr((item.shape, item.dtype)).encode() + item.tobytes()
    elif is_dataclass(item):
        content = b"".join(digests(item).values())
    else:  # an object without a text of its own would be known by its address
        content = repr(item).partition(" object at 0x")[0].encode()
    return hashlib.sha256(content).digest()
