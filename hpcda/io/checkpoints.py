"""All memory of a run, written by every rank at once and readable on any number of ranks.

A checkpoint is a folder of parts, and a state file that is written last and names them by their
checksums. Without that file, the folder does not count. A part holds a few whole members, the
truth, the states that their models keep, or a few levels of the schemes' fields. The checkpoint
before is kept as well.
"""

import json
import logging
import math
import shutil
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats, starts_of
from hpcda.errors import InputError, RunError
from hpcda.io import durable, migration
from hpcda.io.files import changing, read_arrays, stamp_of, write_arrays
from hpcda.parallel.band import Band
from hpcda.parallel.partition import Partition

log = logging.getLogger("hpcda")

KEPT = 2
STATE = "state.npz"
PART_VALUES = 2**17  # of fields; fewer are not worth a file of their own

Items = dict[str, dict[int, Array]]  # by kind, such as "members", and then by number
MODELS = {"models": "members", "nature-model": "nature"}  # their states go with what they advance


@dataclass
class Checkpoint:
    cycle: int
    members: Floats  # this rank's
    nature: Floats | None = None  # on the last rank
    fields: dict[str, Array] = field(default_factory=dict)  # on the band
    arrays: dict[str, Array] = field(default_factory=dict)  # the same on every rank
    notes: dict[str, Any] = field(default_factory=dict)  # the root's: anything that JSON holds
    models: Items = field(default_factory=dict)  # the packed states of this rank's


def save(band: Band, folder: Path, share: Partition, checkpoint: Checkpoint) -> None:
    world, here = band.world, folder / f"{checkpoint.cycle:08d}"
    shapes = {name: values.shape[:-1] for name, values in checkpoint.fields.items()}
    items: Items = {
        "members": dict(zip(share.indices(world.rank).tolist(), checkpoint.members, strict=True)),
        "nature": {} if checkpoint.nature is None else {0: checkpoint.nature},
        **checkpoint.models,
    }
    if shapes:
        planes = [
            v.reshape(math.prod(shapes[n]), 1, len(band)) for n, v in checkpoint.fields.items()
        ]
        owners = _owners(band, shapes)
        whole = band.transpose(owners).to_members(np.concatenate(planes, dtype=float))
        items["fields"] = dict(zip(owners.indices(world.rank).tolist(), whole, strict=True))
    parts = {f"{kind}-from-{min(own)}.npz": (kind, own) for kind, own in items.items() if own}
    try:
        with world.together():
            durable.wait()
            for name, (_, own) in parts.items():
                write_arrays(here / name, {str(number): item for number, item in own.items()})
        mine = [[k, min(own), len(own), stamp_of(here / name)] for name, (k, own) in parts.items()]
        listed = [part for rank in world.gather(mine) for part in rank]
        with world.together():
            if world.is_root:
                contents = {"cycle": checkpoint.cycle, "shape": checkpoint.members.shape[1:]}
                notes = json.dumps(
                    checkpoint.notes | contents | {"parts": listed, "fields": shapes}
                )
                write_arrays(here / STATE, {**checkpoint.arrays, "notes": np.array(notes.encode())})
    except RunError:
        if world.is_root:  # a part of a checkpoint only takes room on a disk that has none
            with suppress(OSError):
                shutil.rmtree(here)
        raise

    # Freeing a file's pages takes time, so each rank removes what it wrote, beside the next cycle.
    old = world.broadcast(_all_in(folder)[KEPT:] if world.is_root else None)
    durable.then(_remove, [place.absolute() for place in old], [STATE, *parts], world.is_root)
    if world.is_root:
        durable.soon(folder, folder.parent)


def _remove(checkpoints: list[Path], names: list[str], whole: bool) -> None:
    for place in checkpoints:
        with suppress(OSError):
            for name in names:
                (place / name).unlink(missing_ok=True)
        if whole:
            shutil.rmtree(place, ignore_errors=True)


def load(band: Band, folder: Path, share: Partition) -> Checkpoint | None:
    """The newest checkpoint that is whole, or None if the run never wrote one."""
    world = band.world
    found = world.on_root(lambda: [path for path in _all_in(folder) if (path / STATE).exists()])
    for here in found:
        with world.together():
            stored = _read(here, band, share)
        if not world.greatest(int(stored is None)):
            assert stored
            return _on_band(band, int(here.name), *stored)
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
    states = ((int(here.name), _read_state(here)) for here in _all_in(folder))
    return next((state[0] | {"cycle": cycle} for cycle, state in states if state), None)


def discard_after(folder: Path, cycle: int) -> None:
    for here in _all_in(folder):
        if int(here.name) > cycle:
            with changing(here):
                shutil.rmtree(here)


def _owners(band: Band, shapes: dict[str, Any]) -> Partition:
    """Of the fields' levels."""
    planes, ranks = sum(map(math.prod, shapes.values())), band.world.size
    writers = min(1 + planes * len(band.owner) // PART_VALUES, ranks)
    return Partition.among(planes, range(ranks - writers, ranks), ranks)


def _read_state(here: Path) -> tuple[dict[str, Any], dict[str, Array], Items] | None:
    arrays = read_arrays(here / STATE)
    if arrays is None or "notes" not in arrays:
        return None
    notes = json.loads(arrays.pop("notes").item())
    if notes.pop("cycle") != int(here.name):
        return None
    return (notes, arrays, {}) if "parts" in notes else migration.checkpoint_1(notes, arrays)


def _read(
    here: Path, band: Band, share: Partition
) -> tuple[dict[str, Any], dict[str, Array], Items] | None:
    if (state := _read_state(here)) is None:
        return None
    (notes, arrays, items), rank = state, band.world.rank
    wanted = {
        "members": share.indices(rank).tolist(),
        "nature": [0] * (rank == band.world.size - 1),
        "fields": _owners(band, notes["fields"]).indices(rank).tolist(),
    }
    wanted |= {kind: wanted[advanced] for kind, advanced in MODELS.items()}
    for kind, first, count, stamp in notes["parts"]:
        if names := [str(number) for number in wanted[kind] if first <= number < first + count]:
            part = read_arrays(path := here / f"{kind}-from-{first}.npz", names)
            if part is None or stamp_of(path) != stamp:
                return None
            items.setdefault(kind, {}).update({int(name): item for name, item in part.items()})
    return notes, arrays, {kind: {n: own[n] for n in wanted[kind]} for kind, own in items.items()}


def _on_band(
    band: Band, cycle: int, notes: dict[str, Any], arrays: dict[str, Array], found: Items
) -> Checkpoint:
    models = {kind: found.pop(kind, {}) for kind in MODELS}
    items = {kind: list(found.pop(kind).values()) for kind in list(found)}
    members, shapes = np.reshape(items.pop("members", []), (-1, *notes["shape"])), notes["fields"]
    planes = np.reshape(items.get("fields", []), (-1, 1, len(band.owner)))
    planes = band.transpose(_owners(band, shapes)).to_bands(planes)
    starts = starts_of(np.array([math.prod(shape) for shape in shapes.values()]))
    fields = {
        name: planes[starts[i] : starts[i + 1]].reshape(*shape, len(band))
        for i, (name, shape) in enumerate(shapes.items())
    }
    nature = next(iter(items.get("nature", ())), None)
    return Checkpoint(cycle, members, nature, fields, arrays, notes, models)


def _all_in(folder: Path) -> list[Path]:
    """Newest first."""
    return sorted((path for path in folder.glob("[0-9]" * 8) if path.is_dir()), reverse=True)
