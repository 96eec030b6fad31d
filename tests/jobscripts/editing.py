"""Editing a job script as a user does, and reading what its run left."""

import json
import re
import shlex
import sys
from pathlib import Path

from hpcda import run

SCRIPTS = Path(__file__).parents[2] / "jobscripts"
END_OF_BLOCK = "# ---- to here"


def edited(name: str, folder: Path, *, wrf: str = "", **variables: object) -> Path:
    """A copy of a script with other values at the end of its marked block."""
    variables = {"PYTHON": shlex.quote(sys.executable)} | variables
    block, marker, body = (SCRIPTS / name).read_text().partition(END_OF_BLOCK)
    assert marker
    if wrf:  # the lines for it are turned on, with so many tasks
        block = re.sub(r"^#(?=WRF|LAUNCHER)", "", block, flags=re.M)
        block = re.sub(r"(?<=WRF_TASKS=)16|(?<=-n )32", wrf, block)
    lines = "".join(f"{variable}={value}\n" for variable, value in variables.items())
    (folder / name).write_text(block + lines + marker + body)
    return folder / name


def ring(cycles: int) -> str:
    """A value for EXPERIMENT."""
    return f"(lorenz96 --set cycles={cycles})"


def summary(out: Path) -> dict:
    return json.loads((out / "summary.json").read_text())


def undisturbed_checksum(cycles: int, folder: Path) -> str:
    run("lorenz96", out=folder / "undisturbed", cycles=cycles)
    return summary(folder / "undisturbed")["checksum"]
