"""A sweep: check its combinations, run those that are not done, and write the table."""

import csv
import io
import json
import logging
import math
import os
import shutil
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from hpcda.errors import HpcdaError, InputError, Stopped, printable, some_of
from hpcda.io.console import logging_to_console
from hpcda.io.files import FORMAT_VERSION, write_text
from hpcda.io.folder import RunFolder
from hpcda.io.lock import locked
from hpcda.parallel.mpi import connect, guarded
from hpcda.parallel.world import World
from hpcda.report.sweep import RECORD, TABLE, Sweep, read_record
from hpcda.sweeping.checking import Checked, check
from hpcda.sweeping.combinations import Combination, combinations
from hpcda.sweeping.scoring import Measure, Score
from hpcda.sweeping.side_by_side import CLAIMS, Job, SharedStopper, run_side_by_side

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
    return launch(named, over, overrides, out, score, spin_up, time_limit, comm)


def launch(
    experiment: str | Path | None,
    over: Mapping[str, Iterable[Any]],
    overrides: Mapping[str, Any],
    out: str | os.PathLike[str],
    score: str | None,
    spin_up: int | None,
    time_limit: float | None,
    comm: "Communicator | None" = None,
) -> pd.DataFrame:
    stopper = SharedStopper(time_limit)
    with stopper.listening(), logging_to_console():
        world = connect(comm)
        with guarded(world):
            return run_sweep(world, experiment, over, overrides, Path(out), stopper, score, spin_up)


def run_sweep(
    world: World,
    experiment: str | Path | None,
    over: Mapping[str, Iterable[Any]],
    overrides: Mapping[str, Any],
    out: Path,
    stopper: SharedStopper,
    score: str | None = None,
    spin_up: int | None = None,
) -> pd.DataFrame:
    with ExitStack() as held:
        with world.together():
            runs = combinations(experiment, over, overrides)
            if world.is_root:
                held.enter_context(locked(out))
                _claim_folder(out, [*runs[0].labels])
        with stopper.at_once(world, "The same command begins again."):
            checks = _shared(
                world, [partial(check, experiment, r, out, score, spin_up) for r in runs]
            )
        world.on_root(lambda: _write_record(out, runs, checks))
        scorers = [
            partial(c.measure.score, out / r.name) for r, c in zip(runs, checks, strict=True)
        ]
        jobs = [_job(experiment, run, c, out) for run, c in zip(runs, checks, strict=True)]
        done = world.on_root(
            lambda: [c.measure.is_done(j.folder) for j, c in zip(jobs, checks, strict=True)]
        )
        if world.is_root:
            log.info("%d runs, of which %d are done.", len(jobs), sum(done))
        ending: HpcdaError | None = None
        try:
            pending = [job for job, is_done in zip(jobs, done, strict=True) if not is_done]
            run_side_by_side(world, pending, out, stopper)
        except HpcdaError as error:
            if not error.on_all_ranks:
                raise
            ending = error
        text = _table(runs, _shared(world, scorers))
        world.on_root(lambda: write_text(out / TABLE, text))
        if not isinstance(ending, Stopped):  # time may be short
            world.on_root(lambda: _conclude(out, any(c.wants_report for c in checks)))
    if ending:
        raise ending
    return pd.read_csv(io.StringIO(text))


def _shared(world: World, work: Sequence[Callable[[], T]]) -> list[T]:
    """Each rank does a share, and all get all results."""
    with world.together():
        mine = [item() for item in work[world.rank :: world.size]]
    shares = world.allgather(mine)
    return [shares[n % world.size][n // world.size] for n in range(len(work))]


def _claim_folder(out: Path, keys: list[str]) -> None:
    if (out / RECORD).exists():
        if set(earlier := read_record(out)["keys"]) != set(keys):
            raise InputError(
                f"{out} holds a sweep over {', '.join(earlier)}. It may gain values, but other "
                "keys need another --out."
            )
    elif other := RunFolder(out).occupant() or next(out.glob(TABLE), None):
        raise InputError(f"{out} holds {other.name}, and is no sweep's. Choose another --out.")
    for left in out.glob(f"{CLAIMS}*"):  # by a job that was killed
        shutil.rmtree(left, ignore_errors=True)


def _write_record(out: Path, runs: list[Combination], checks: list[Checked]) -> None:
    earlier = read_record(out)["inputs"] if (out / RECORD).exists() else {}
    inputs = {run.name: checked.inputs for run, checked in zip(runs, checks, strict=True)}
    begun = [name for name in inputs if RunFolder(out / name).experiment.exists()]
    if stale := [name for name in begun if earlier.get(name, inputs[name]) != inputs[name]]:
        raise InputError(
            f"the input files differ from those that these runs in {out} had: {some_of(stale, 3)}. "
            "Choose another --out."
        )
    measures = [checked.measure for checked in checks]
    record = {
        "format_version": FORMAT_VERSION,
        "keys": [*runs[0].labels],
        "measures": [*dict.fromkeys(measure.words for measure in measures)],
        "cycles": sorted({(measure.spin_up + 1, measure.cycles) for measure in measures}),
        "inputs": {name: digest for name, digest in sorted((earlier | inputs).items()) if digest},
    }
    write_text(out / RECORD, json.dumps(record, indent=2) + "\n")


def _job(experiment: str | Path | None, run: Combination, checked: Checked, out: Path) -> Job:
    overrides = {key: value for key, value in run.overrides.items() if key.lower() != "cycles"}
    overrides["cycles"] = checked.measure.cycles  # they may have followed from the observations
    outcome = partial(_outcome, checked.measure, out / run.name)
    return Job(run.words, experiment, overrides, out / run.name, checked.effort, outcome)


def _outcome(measure: Measure, folder: Path) -> str:
    score = measure.score(folder)
    return f"{score.rmse:.3g}, " * math.isfinite(score.rmse) + score.verdict


def _table(runs: list[Combination], scores: list[Score]) -> str:
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow([*runs[0].labels, *Score._fields, "run"])
    for run, (*sizes, diverged, verdict) in zip(runs, scores, strict=True):
        cells = ["" if math.isnan(size) else repr(size) for size in sizes]
        writer.writerow([*run.labels.values(), *cells, str(diverged).lower(), verdict, run.name])
    return text.getvalue()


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
