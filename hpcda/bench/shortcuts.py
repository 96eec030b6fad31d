"""What single precision, weight interpolation and a cap on observations save, and what they lose.

Each is a twin experiment of the same truth and observations, with the LETKF and 40 members.
"""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from hpcda.bench.measuring import Row
from hpcda.experiment.job import run_job
from hpcda.io.folder import RunFolder
from hpcda.io.runs import Run
from hpcda.parallel.world import World

SHORTCUTS: list[dict[str, Any]] = [
    {},
    {"filter.precision": "single"},
    *({"filter.weight_stride": stride} for stride in (2, 4, 8)),
    *({"localization.max_observations": most} for most in (30, 10)),
]
COLUMNS = {
    "setting": ("setting", ""),
    "seconds": ("analysis, s", ".2f"),
    "share": ("of the exact one's", ".0%"),
    "error": ("Z500 error, m", ".3f"),
    "loss": ("more error", "+.1%"),
}


def measure(world: World, truncation: int, cycles: int, repeats: int) -> Iterator[Row]:
    """Rows on the root. The error is that of the analyses in the second half of the run."""
    twin = {"model.truncation": truncation, "cycles": cycles, "ensemble.size": 40}
    twin |= {"output.fields": False, "output.departures": False}
    exact = None
    for shortcut in SHORTCUTS:
        seconds, error = min(_once(world, twin | shortcut) for _ in range(repeats))
        exact = exact or (seconds, error)
        if world.is_root:
            yield {
                "setting": "".join(f"{key} = {value}" for key, value in shortcut.items()) or "none",
                "seconds": seconds / cycles,
                "share": seconds / exact[0],
                "error": error,
                "loss": error / exact[1] - 1,
            }


def _once(world: World, settings: dict[str, Any]) -> tuple[float, float]:
    before = world.stopwatch.seconds["analysis"]
    with ExitStack() as held:
        scratch = tempfile.TemporaryDirectory
        folder = world.on_root(lambda: held.enter_context(scratch(dir=".", prefix="shortcuts-")))
        run_job(world, "speedy", settings, RunFolder(Path(folder)), quiet=True)
        seconds = max(world.allgather(world.stopwatch.seconds["analysis"] - before))
        return seconds, world.on_root(lambda: _error(Run(folder), settings["cycles"]))


def _error(run: Run, cycles: int) -> float:
    scores = run.scores.query("stage == 'analysis' and variable == 'z500'")
    return float(scores.rmse.iloc[cycles // 2 :].mean())
