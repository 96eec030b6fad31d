"""The settings that a run has stored, to which no preset may add.

A later version may retune its presets, or have more settings. An old run keeps what it was told,
and gets the schema's default for the rest. So a new setting's default must change no result.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcda.errors import InputError
from hpcda.io.text import read_text
from hpcda.settings.conflicts import refuse_conflicts
from hpcda.settings.reading import from_file
from hpcda.settings.resolve import _refuse_ignored, _validated, given_by_user
from hpcda.settings.schema import Settings


def as_stored(
    path: Path, file: str | Path | None = None, overrides: Mapping[str, Any] | None = None
) -> Settings:
    """With whatever a further file, and single overrides, say now."""
    if "format_version" not in read_text(path):
        raise InputError(f"{path} is not as a run wrote it: it has no format_version")
    user = given_by_user(file, overrides or {})
    settings = _validated(from_file(path) | user)
    _refuse_ignored(settings, user)
    refuse_conflicts(settings)
    return settings


def with_files(settings: Settings, files: list[str]) -> Settings:
    """The same settings with other observation files."""
    observations = settings.observations.model_copy(update={"files": files})
    return settings.model_copy(update={"observations": observations})
