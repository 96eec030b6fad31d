"""The settings that follow from the files that real.exe has left."""

import os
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
    if "members.files" in user:
        usual.pop("model.template", None)
    usual |= {"model.name": "wrf", "model.command": ["wrf.exe"]}
    given = from_mapping(usual, "", named.folder) | dict(user)
    words = given["model.command"].value
    programs = (
        [word for word in words if str(word).endswith("wrf.exe")] if type(words) is list else []
    )
    place = (
        Path(found).parent if programs and (found := shutil.which(programs[0])) else named.folder
    )
    return {"model.tables": Given(os.path.abspath(place), "")} | given  # noqa: PTH100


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
