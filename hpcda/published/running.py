"""The runs of some experiments, and the figures that are kept of each."""

import hashlib
import json
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from hpcda.errors import BlownUp
from hpcda.io.files import write_text
from hpcda.io.runs import Run
from hpcda.parallel.world import World
from hpcda.published.experiment import SEEDS, Case, Experiment
from hpcda.published.measures import measures
from hpcda.settings import resolve
from hpcda.settings.writing import in_effect
from hpcda.sweeping.side_by_side import BLOWN_UP, Job, SharedStopper, effort_of, run_side_by_side

Figures = dict[str, float]

# Drawn observations have no gross errors, and the papers reject none of them. A check would turn
# good ones away from a filter with too little spread, and so double the error of an untreated run.
UNCHECKED = {"observations.gross_error_limit": math.inf}


class Task(NamedTuple):
    name: str
    preset: str
    overrides: Mapping[str, Any]
    folder: Path  # named after the settings, so cases that are the same run share it
    scored: int
    further: Callable[[Run, int], Mapping[str, float]] | None = None
    effort: float = 0.0

    @property
    def result(self) -> Path:
        which = f"-{self.further.__name__}" if self.further else ""
        return self.folder / f"figures-{self.scored}{which}.json"


def tasks_of(
    experiment: Experiment, case: Case, out: Path, seeds: int, changes: Mapping[str, Any]
) -> Iterator[Task]:
    for seed in SEEDS[:seeds] + tuple(range(len(SEEDS) + 1, seeds + 1)):
        quiet = {"output.fields": False, "output.departures": False, "output.report": False}
        quiet |= {"output.checkpoint_every": 0 if experiment.preset == "lorenz96" else 40}  # type: ignore[dict-item]
        overrides = {**quiet, **UNCHECKED, **experiment.settings, **case.settings}
        overrides |= {"seed": seed, **changes}
        if case.settings.get("ensemble.size") == 1:  # a single run stays one in a larger study
            overrides["ensemble.size"] = 1
        settings = resolve(experiment.preset, overrides)
        digest = hashlib.sha256(json.dumps(in_effect(settings)).encode()).hexdigest()
        run = f"{case.label}, seed {seed}", experiment.preset, overrides, out / "runs" / digest[:12]
        yield Task(*run, experiment.scored, experiment.further, effort_of(settings))


def run_all(world: World, tasks: list[Task], stopper: SharedStopper | None = None) -> None:
    """What has been done before is kept, and a run that was stopped goes on."""
    by_folder: dict[Path, list[Task]] = {}
    done = world.on_root(lambda: [task.result.exists() for task in tasks])
    for task in (task for task, is_done in zip(tasks, done, strict=True) if not is_done):
        by_folder.setdefault(task.folder, []).append(task)
    jobs = [
        Job(t.name, t.preset, t.overrides, t.folder, t.effort, partial(_finish, [t, *others]))
        for t, *others in by_folder.values()
    ]
    out = jobs[0].folder.parent if jobs else Path()
    if ending := run_side_by_side(world, jobs, out, stopper or SharedStopper()):
        raise ending


def figures_of(task: Task) -> Figures:
    return json.loads(task.result.read_text("utf-8"))


def _finish(tasks: list[Task]) -> str:
    """They are of one run."""
    for task in tasks:
        figures = {"rmse": math.inf} if (task.folder / BLOWN_UP).exists() else _measure(task)
        write_text(task.result, json.dumps(figures))
    return f"error {figures['rmse']:.3g}" if "rmse" in figures else "done"


def _measure(task: Task) -> Figures:
    """A figure that is left out counts as infinite, as that of a forecast that blew up should."""
    run = Run(task.folder)
    figures = measures(run, task.scored)
    try:
        further = task.further(run, task.scored) if task.further else {}
    except BlownUp:
        further = {}
    return figures | {name: float(value) for name, value in further.items() if math.isfinite(value)}
