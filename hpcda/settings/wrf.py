"""The settings that follow from the files that real.exe has left."""

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from hpcda.errors import InputError
from hpcda.settings.reading import Given, from_mapping
from hpcda.settings.schema import Settings
from hpcda.times import iso

USUAL = {
    "model.namelist": "namelist.input",
    "model.template": "wrfinput_d01",
    "model.lateral_boundaries": "wrfbdy_d01",
}


def with_usual_files(user: Mapping[str, Given]) -> dict[str, Given]:
    """Those that lie beside the settings, or in the working folder, under WRF's own names."""
    named = user.get("model.name", Given("wrf", ""))
    if named.value != "wrf":
        raise InputError(f"the preset wrf is not for the model {named.value}")
    usual: dict[str, Any] = {k: name for k, name in USUAL.items() if (named.folder / name).exists()}
    usual |= {"model.name": "wrf", "model.command": ["wrf.exe"]}
    given = from_mapping(usual, "", named.folder) | dict(user)
    tables = _folder_of_program(given["model.command"].value) or named.folder
    return from_mapping({"model.tables": tables}, "", Path()) | given


def _folder_of_program(command: Any) -> Path | None:
    words = map(str, command if isinstance(command, list) else ())
    found = (shutil.which(word) for word in words if word.endswith("wrf.exe"))
    return next((Path(path).parent for path in found if path), None)


def period_of(settings: Settings, first: Path) -> dict[str, Any]:
    """From the first state to the end of the boundaries."""
    from hpcda.io.members.wrf import Boundaries
    from hpcda.models.wrf.case import time_of_state

    found: dict[str, Any] = {"start": (start := time_of_state(first))}
    if name := settings.model.lateral_boundaries:
        end = Boundaries(Path(name)).ends[-1]
        found["cycles"] = int((end - start) / settings.window - settings.windows_beyond)
        if found["cycles"] < 1:
            raise InputError(
                f"{name} ends at {iso(end)}, which is too early for one analysis: {first} holds "
                f"{iso(start)}, and window_hours is {settings.window_hours:g}"
            )
    return found
