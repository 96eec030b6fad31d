"""Sharing out the runs of some experiments. Each run is an ordinary one, on a single rank."""

import hashlib
import json
import logging
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from hpcda.errors import RunError
from hpcda.experiment.job import run_job
from hpcda.io.files import write_text
from hpcda.io.folder import RunFolder
from hpcda.io.runs import Run
from hpcda.parallel.world import World
from hpcda.published.experiment import SEEDS, Case, Experiment
from hpcda.published.measures import measures
from hpcda.settings import resolve
from hpcda.settings.writing import in_effect

log = logging.getLogger("hpcda")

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
        settings = json.dumps(in_effect(resolve(experiment.preset, overrides)))
        folder = out / "runs" / hashlib.sha256(settings.encode()).hexdigest()[:12]
        name = f"{case.label}, seed {seed}"
        yield Task(
            name, experiment.preset, overrides, folder, experiment.scored, experiment.further
        )


def run_all(world: World, tasks: list[Task]) -> None:
    """What has been done before is kept, and a run that was stopped goes on."""
    by_folder: dict[Path, list[Task]] = {}
    for task in world.broadcast([task for task in tasks if not task.result.exists()]):
        by_folder.setdefault(task.folder, []).append(task)
    numbered = list(enumerate(by_folder.values(), 1))
    with world.together():
        for number, (first, *others) in numbered[world.rank :: world.size]:
            finished = _run(first)
            for task in (first, *others):
                figures = _measure(task) if finished else {"rmse": math.inf}
                write_text(task.result, json.dumps(figures))
            log.info("%d/%d  %s: error %.3g", number, len(by_folder), first.name, figures["rmse"])


def figures_of(task: Task) -> Figures:
    return json.loads(task.result.read_text("utf-8"))


def _measure(task: Task) -> Figures:
    """A figure that is left out counts as infinite, as that of a forecast that blew up should."""
    run = Run(task.folder)
    figures = measures(run, task.scored)
    try:
        further = task.further(run, task.scored) if task.further else {}
    except RunError as error:
        if "blew up" not in str(error):
            raise
        further = {}
    return figures | {name: float(value) for name, value in further.items() if math.isfinite(value)}


def _run(task: Task) -> bool:
    """A filter that diverges until its model blows up is a result like any other."""
    folder = RunFolder(task.folder)
    try:
        if folder.experiment.exists():
            run_job(World(), None, {}, folder, resume=True, quiet=True)
        else:
            run_job(World(), task.preset, task.overrides, folder, quiet=True)
    except RunError as error:
        if "blew up" not in str(error):
            raise
        return False
    return True
