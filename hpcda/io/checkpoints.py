"""All memory of a run, written by every rank at once and readable on any number of ranks.

A checkpoint is a folder with one file of members from each rank, and a state file that is written
last and names the others by their checksums. Without that file, the folder does not count. The
checkpoint before is kept as well.
"""

import json
import logging
import shutil
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.errors import InputError, RunError
from hpcda.io import durable
from hpcda.io.files import changing, read_arrays, stamp_of, write_arrays
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World

log = logging.getLogger("hpcda")

KEPT = 2
STATE = "state.npz"


@dataclass
class Checkpoint:
    cycle: int
    members: Floats  # this rank's
    arrays: dict[str, Array]  # the truth, and the memory of the schemes
    notes: dict[str, Any]  # anything that JSON holds


def save(world: World, folder: Path, share: Partition, checkpoint: Checkpoint) -> None:
    here = folder / f"{checkpoint.cycle:08d}"
    try:
        _write(world, here, share, checkpoint)
    except RunError:
        if world.is_root:  # a part of a checkpoint only takes room on a disk that has none
            with suppress(OSError):
                shutil.rmtree(here)
        raise
    if world.is_root:
        durable.soon(folder, folder.parent)
        for old in _all_in(folder)[KEPT:]:
            with suppress(OSError):
                (old / STATE).unlink(missing_ok=True)
                shutil.rmtree(old)


def _write(world: World, here: Path, share: Partition, checkpoint: Checkpoint) -> None:
    numbers, stamp = share.indices(world.rank), None
    with world.together():
        durable.wait()
        if len(numbers):
            members = {str(k): state for k, state in zip(numbers, checkpoint.members, strict=True)}
            write_arrays(part := here / _part_name(numbers[0]), members)
            stamp = stamp_of(part)
    parts = {
        "cycle": checkpoint.cycle,
        "shape": checkpoint.members.shape[1:],
        "edges": share.edges.tolist(),
        "stamps": world.gather(stamp),
    }
    with world.together():
        if world.is_root:
            notes = np.array(json.dumps(checkpoint.notes | parts).encode())
            write_arrays(here / STATE, {**checkpoint.arrays, "notes": notes})


def load(world: World, folder: Path, share: Partition) -> Checkpoint | None:
    """The newest checkpoint that is whole, or None if the run never wrote one."""
    found = [path for path in _all_in(folder) if (path / STATE).exists()] if world.is_root else []
    found = world.broadcast(found)
    for here in found:
        with world.together():
            checkpoint = _read(here, share.indices(world.rank))
        if all(world.allgather(checkpoint is not None)):
            return checkpoint
        if world.is_root:
            log.warning("The checkpoint %s is damaged.", here)
    with world.together():
        if found:
            raise InputError(
                f"every checkpoint in {folder} is damaged. Delete that folder and resume, to run "
                "again from the start."
            )
    return None


def latest_notes(folder: Path) -> dict[str, Any] | None:
    """Without reading any members."""
    found = (_read(here, np.empty(0, int)) for here in _all_in(folder))
    return next((checkpoint.notes for checkpoint in found if checkpoint), None)


def discard_after(folder: Path, cycle: int) -> None:
    for here in _all_in(folder):
        if int(here.name) > cycle:
            with changing(here):
                shutil.rmtree(here)


def _read(here: Path, numbers: Array) -> Checkpoint | None:
    arrays = read_arrays(here / STATE)
    if arrays is None or "notes" not in arrays:
        return None
    notes = json.loads(arrays.pop("notes").item())
    if notes.pop("cycle") != int(here.name):
        return None
    stored, stamps = Partition(np.array(notes.pop("edges"))), notes.pop("stamps")
    members = np.empty((len(numbers), *notes.pop("shape")))
    for rank, wanted in _by_owner(stored, numbers):
        path = here / _part_name(stored.edges[rank])
        part = read_arrays(path, map(str, wanted))
        if part is None or stamp_of(path) != stamps[rank]:
            return None
        for number in wanted:
            members[number - numbers[0]] = part.pop(str(number))
    return Checkpoint(int(here.name), members, arrays, notes)


def _by_owner(stored: Partition, numbers: Array) -> Iterator[tuple[int, Array]]:
    owners = stored.owner(numbers[numbers < stored.total])
    for rank in np.unique(owners):
        yield rank, numbers[: len(owners)][owners == rank]


def _part_name(first_member: int) -> str:
    return f"members-from-{first_member}.npz"


def _all_in(folder: Path) -> list[Path]:
    """Newest first."""
    return sorted((path for path in folder.glob("[0-9]" * 8) if path.is_dir()), reverse=True)
