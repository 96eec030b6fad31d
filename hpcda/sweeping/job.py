"""A sweep: check its combinations, run those that are not done, and write the table."""

import io
import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from hpcda.errors import Stopped, printable
from hpcda.io.console import logging_to_console
from hpcda.io.files import write_text
from hpcda.io.lock import locked
from hpcda.parallel.mpi import connect, guarded
from hpcda.parallel.world import World
from hpcda.report.sweep import TABLE, Sweep
from hpcda.sweeping import folder
from hpcda.sweeping.checking import CheckedRun, check
from hpcda.sweeping.combinations import Combination, combinations
from hpcda.sweeping.side_by_side import Job, SharedStopper, run_side_by_side

if TYPE_CHECKING:
    from hpcda.parallel.mpi import Communicator

log = logging.getLogger("hpcda")

T = TypeVar("T")


def sweep(
    experiment: str | os.PathLike[str] | None = None,
    out: str | os.PathLike[str] = "sweep",
    *,
    over: Mapping[str, Iterable[Any]],
    obs: Any = None,
    score: str | None = None,
    spin_up: int | None = None,
    time_limit: float | None = None,
    comm: "Communicator | None" = None,
    **overrides: Any,
) -> pd.DataFrame:
    """Run every combination of some settings' values, and rank them. Every rank calls this.

    Parameters
    ----------
    experiment, obs, time_limit, comm, **overrides
        As in `run`.
    out
        The folder for the runs, sweep.csv and report.html. Runs that it holds are used again, and
        unfinished ones go on.
    over
        For each setting, its values.
    score
        The variable to rank by. By default it is the model's last, which for SPEEDY is z500. With
        real observations it is all of them, each in units of its errors.
    spin_up
        So many cycles at the start do not count. By default half do not.

    Returns
    -------
    pandas.DataFrame
        sweep.csv, with a row for each run: a column for each key, then `rmse` and `spread` in the
        variable's unit, `diverged`, the report's `verdict`, and the name of the `run`'s folder.

    Raises
    ------
    InputError
        For bad settings or input in any combination, before the first is run.
    RunError
        When the others are done, if a run failed for another reason than blowing up.
    Stopped
        If the runs stopped at their checkpoints.

    Examples
    --------
    >>> table = sweep("lorenz96", "sizes", over={"ensemble.size": [10, 20]}, cycles=4)
    >>> table.columns.tolist()
    ['ensemble.size', 'rmse', 'spread', 'diverged', 'verdict', 'run']
    """
    if obs is not None:
        overrides["observations.files"] = obs if isinstance(obs, str | os.PathLike) else list(obs)
    named = experiment if experiment is None or isinstance(experiment, str) else Path(experiment)
    return launch(named, over, overrides, Path(out), score, spin_up, time_limit, comm)


def launch(
    experiment: str | Path | None,
    over: Mapping[str, Iterable[Any]],
    overrides: Mapping[str, Any],
    out: Path,
    score: str | None,
    spin_up: int | None,
    time_limit: float | None,
    comm: "Communicator | None" = None,
) -> pd.DataFrame:
    stopper = SharedStopper(time_limit)
    with (
        stopper.listening(),
        logging_to_console(),
        guarded(world := connect(comm)),
        ExitStack() as held,
    ):
        with world.together():
            asked = combinations(experiment, over, overrides)
            if world.is_root:
                held.enter_context(locked(out))
                folder.refuse_other_contents(out, [*asked[0].labels])
        with stopper.at_once(world, "The same command begins again."):
            checks = [partial(check, experiment, each, out, score, spin_up) for each in asked]
            runs = _shared(world, checks)
        world.on_root(lambda: folder.prepare(out, runs))
        pairs = zip(asked, runs, strict=True)
        jobs = [_job(experiment, each, run) for each, run in pairs if not run.is_done]
        if world.is_root:
            log.info("Runs in the sweep: %d, and still to do: %d.", len(runs), len(jobs))
        ending = run_side_by_side(world, jobs, out, stopper)
        table = folder.as_csv(runs, _shared(world, [run.score for run in runs]))
        world.on_root(lambda: write_text(out / TABLE, table))
        if not isinstance(ending, Stopped):  # time may be short
            world.on_root(lambda: _conclude(out, any(run.wants_report for run in runs)))
    if ending:
        raise ending
    return pd.read_csv(io.StringIO(table))


def _shared(world: World, work: Sequence[Callable[[], T]]) -> list[T]:
    """Each rank does a share, and all get all results."""
    with world.together():
        mine = [item() for item in work[world.rank :: world.size]]
    shares = world.allgather(mine)
    return [shares[n % world.size][n // world.size] for n in range(len(work))]


def _job(experiment: str | Path | None, asked: Combination, run: CheckedRun) -> Job:
    overrides = {key: value for key, value in asked.overrides.items() if key.lower() != "cycles"}
    overrides["cycles"] = run.measure.cycles  # they may have followed from the observations
    return Job(asked.words, experiment, overrides, run.folder, run.effort, run.outcome)


def _conclude(out: Path, wants_report: bool) -> None:
    for finding in Sweep(out).verdict.findings:
        log.info("%s", printable(f"{finding.title}. {finding.text}"))
    results = f"The results are in {out / TABLE}"
    if wants_report and os.environ.get("HPCDA_REPORT") != "no":
        try:
            from hpcda.report.writing import write

            results += f" and {write([out])[0]}"
        except Exception as error:  # a failure to draw never loses a result
            log.warning("The report could not be drawn (%s). Try: hpcda report %s", error, out)
    log.info("%s", results)
