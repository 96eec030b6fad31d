"""One job: find its settings, claim its folder, and start or resume the run there."""

import logging
import os
import time
from collections.abc import Mapping
from contextlib import ExitStack
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcda.errors import InputError
from hpcda.experiment import resuming
from hpcda.experiment.arrivals import Arrivals
from hpcda.experiment.cycling import Cycling
from hpcda.experiment.resuming import OBSERVED
from hpcda.experiment.stopping import Stopper
from hpcda.experiment.summary import cycles_done
from hpcda.io import checkpoints
from hpcda.io.console import logging_to_console
from hpcda.io.folder import RunFolder
from hpcda.io.lock import locked
from hpcda.io.runs import Run
from hpcda.parallel.mpi import connect, guarded
from hpcda.parallel.world import World
from hpcda.settings import resolve
from hpcda.settings.stored import with_files

if TYPE_CHECKING:
    from hpcda.parallel.mpi import Communicator

log = logging.getLogger("hpcda")


def run(
    experiment: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] = "run",
    *,
    obs: Any = None,
    resume: bool = False,
    time_limit: float | None = None,
    comm: "Communicator | None" = None,
    **overrides: Any,
) -> Run:
    """Cycle an experiment, and return its results. Under MPI every rank calls this.

    Parameters
    ----------
    experiment
        A preset's name or a TOML file. By default it is the preset that fits the other arguments.
    out
        The folder for the results. One that holds a run is never overwritten.
    obs
        One or more files of observations. Without any, the run is a twin experiment.
    resume
        Whether to go on from the last checkpoint in `out`.
    time_limit
        The run stops at a checkpoint before so many seconds have passed.
    comm
        An mpi4py communicator of the ranks that take part. By default all do.
    **overrides
        Settings, in any of three spellings: `ensemble={"size": 10}`, `ensemble__size=10` or
        `**{"ensemble.size": 10}`.

    Returns
    -------
    Run
        The results, as `open_run` gives them.

    Raises
    ------
    InputError
        For bad settings or input.
    RunError
        If the run fails.
    Stopped
        If it stopped at a checkpoint.

    Examples
    --------
    >>> results = run("lorenz96", out="ring", cycles=4, ensemble={"size": 10})
    >>> results.analysis.x.shape
    (4, 40)
    """
    if obs is not None:
        overrides["observations.files"] = obs if isinstance(obs, str | os.PathLike) else list(obs)
    named = experiment if experiment is None or isinstance(experiment, str) else Path(experiment)
    launch(named, overrides, Path(out), resume, time_limit, comm)
    return Run(out)


def launch(
    experiment: str | Path | None,
    overrides: Mapping[str, Any],
    out: str | Path,
    resume: bool,
    time_limit: float | None,
    comm: "Communicator | None" = None,
    began: float | None = None,
) -> None:
    """The user has waited since `began`, by `time.perf_counter`; by default since this call."""
    stopper, began = Stopper(time_limit), began or time.perf_counter()
    with stopper.listening(), logging_to_console():
        world = connect(comm)
        world.stopwatch.charge()
        world.stopwatch.seconds["setup"] = (
            time.perf_counter() - began - sum(world.stopwatch.seconds.values())
        )
        with guarded(world):
            run_job(world, experiment, overrides, RunFolder(Path(out)), resume, stopper)


def run_job(
    world: World,
    experiment: str | Path | None,
    overrides: Mapping[str, Any],
    folder: RunFolder,
    resume: bool = False,
    stopper: Stopper | None = None,
    quiet: bool = False,
) -> None:
    with ExitStack() as held:
        with world.stopwatch("setup"):
            plan, inputs = None, dict[str, str]()
            with world.together():
                if resume:
                    resumed = resuming.resumed_settings(folder, experiment, overrides)
                else:
                    resumed = resuming.Resumed(resolve(experiment, overrides), [], [OBSERVED])
                settings = resumed.settings
                if world.is_root:
                    held.enter_context(locked(folder.path))
                    plan, inputs = _checked_inputs(folder, resumed, resume)
            if (arrivals := deepcopy(world.broadcast([plan])[0])) is None:
                if world.is_root and not quiet:
                    cure = "" if settings.observations.files is None else ", or give new --obs,"
                    log.info(
                        "The run in %s is finished. Raise cycles%s to go on.", folder.path, cure
                    )
                return
            cycling = Cycling(
                world, settings, inputs, folder, stopper or Stopper(), quiet, arrivals
            )
        cycling.run()


def _checked_inputs(
    folder: RunFolder, resumed: resuming.Resumed, resume: bool
) -> tuple[Arrivals | None, dict[str, str]]:
    """The observation files, or None if nothing is left to do, and the others' fingerprints."""
    settings = resumed.settings
    if not resume and (occupant := folder.occupant()):
        raise InputError(
            f"{folder.path} already holds a run ({occupant.name}). Choose another --out, or "
            "continue it with --resume."
        )
    finished = resume and cycles_done(folder.summary) >= (settings.cycles or 1)
    if finished and OBSERVED not in resumed.given:
        return None, {}
    folder.refuse_newer_series()
    noted = checkpoints.latest_notes(folder.checkpoints) or {}
    arrivals = resuming.arrivals_of(folder, resumed, noted)
    if finished and not arrivals.are_new:
        return None, {}
    arrivals.extends &= resume
    inputs = resuming.fingerprints(with_files(settings, []))
    if noted:
        resuming.refuse_other_origins(folder, noted, settings, inputs)
    return arrivals, inputs
