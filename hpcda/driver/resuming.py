"""What a resumed run must have in common with the run that it continues."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcda.errors import InputError
from hpcda.settings import Settings, resolve
from hpcda.settings.declare import File, value_of
from hpcda.settings.reading import FIELDS
from hpcda.settings.writing import in_effect
from hpcda.storage.folder import RunFolder

MAY_CHANGE = ("cycles", "output.checkpoint_every")


def resumed_settings(
    folder: RunFolder, experiment: str | Path | None, overrides: Mapping[str, Any]
) -> Settings:
    """The stored settings. The command may repeat them, and may raise `cycles`."""
    if not folder.experiment.is_file():
        raise InputError(f"{folder.path} holds no run to resume; start it without --resume")
    stored = resolve(folder.experiment)
    asked = resolve(folder.experiment, overrides)
    cycles = max(stored.cycles or 0, asked.cycles or 0)
    refuse_changes(folder, in_effect(stored), in_effect(asked))
    if experiment is not None:
        named = resolve(experiment, overrides)
        # A preset speaks only of what the run was not told otherwise; a file speaks of all it says.
        compared = in_effect(named)
        if not Path(experiment).is_file():
            compared = {key: compared[key] for key in ("model.name",)}
        else:
            cycles = max(cycles, named.cycles or 0)
        refuse_changes(folder, in_effect(stored), compared)
    return asked.model_copy(update={"cycles": cycles})


def refuse_changes(folder: RunFolder, before: Mapping[str, str], now: Mapping[str, str]) -> None:
    changes = [
        " ".join(f"{key} was {before.get(key, 'not set')} and is now {value}".split())
        for key, value in now.items()
        if key not in MAY_CHANGE and before.get(key) != value
    ]
    if changes:
        raise InputError(
            f"the run in {folder.path} cannot go on with other settings: {'; '.join(changes)}. "
            f"Only {' and '.join(MAY_CHANGE)} may change."
        )


def fingerprints(settings: Settings, sections: tuple[str, ...] = ("",)) -> dict[str, str]:
    """The SHA-256 of every file that the settings name."""
    found = {}
    for key in (
        key for key, field in FIELDS.items() if File in field.metadata and key.startswith(sections)
    ):
        value = value_of(settings, key) or []
        for path in map(Path, [value] if isinstance(value, str) else value):
            if path.is_absolute() and path.is_file():
                with path.open("rb") as file:
                    found[str(path)] = hashlib.file_digest(file, "sha256").hexdigest()
    return found


def refuse_changed_files(before: Mapping[str, str], now: Mapping[str, str]) -> None:
    if changed := [name for name, digest in before.items() if now.get(name) != digest]:
        raise InputError(
            f"the run cannot go on, because its input has changed: {', '.join(changed)}"
        )
