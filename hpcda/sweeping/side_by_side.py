"""Ordinary runs, side by side on the ranks.

How long a run takes is not known beforehand, so whoever is free claims the next, the longest first.
With more ranks than runs they work in teams. Neither changes a bit of any result.
"""

import logging
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from hpcda.errors import BlownUp, HpcdaError, RunError, Stopped, some_of
from hpcda.experiment.job import run_job
from hpcda.experiment.stopping import Stopper
from hpcda.io.files import changing, write_text
from hpcda.io.folder import RunFolder
from hpcda.parallel.stopwatch import Stopwatch
from hpcda.parallel.world import World
from hpcda.settings import Settings

log = logging.getLogger("hpcda")

BLOWN_UP, FAILED = "blown-up.txt", "failed.txt"  # in a run's folder, with the message
CLAIMS = ".claims-"


class Job(NamedTuple):
    name: str
    experiment: str | Path | None
    overrides: Mapping[str, Any]
    folder: Path
    effort: float
    finish: Callable[[], str]  # one rank calls it when the run is done or blown up, and logs it


class SharedStopper(Stopper):
    """Teams do not talk, so a rank that gets a signal leaves its name in a file for the others."""

    notice: Path | None = None

    def reason(self, world: World) -> str:
        if self.notice and not self._signal:
            with suppress(OSError):
                self._signal = self.notice.read_text("utf-8")
        return super().reason(world)

    def _note(self, number: int, frame: FrameType | None) -> None:
        try:
            super()._note(number, frame)
        finally:
            if self.notice:
                with suppress(RunError):
                    write_text(self.notice, self._signal)


def effort_of(settings: Settings) -> float:
    """Roughly, and only to put runs in order."""
    model = settings.model.truncation**3 if settings.model.name == "speedy" else 1
    return (settings.cycles or 1) * settings.ensemble.size * model


def run_side_by_side(
    world: World, jobs: Sequence[Job], out: Path, stopper: SharedStopper
) -> HpcdaError | None:
    """A run that was begun goes on. One that blows up is a result like any other.

    One that fails otherwise does not stop the rest, and the next call tries it again. All ranks
    return the error to raise, for that or for a stop, once they have saved what there is.
    """
    if not jobs:
        return None
    jobs = sorted(jobs, key=lambda job: -job.effort)
    claims = world.on_root(lambda: _new_claims(out))
    stopper.notice, reason, ended, failures = claims / "signal", "", 0, dict[str, HpcdaError]()
    with world.teams(len(jobs)) as team, _noting(team, failures, str(out)):
        while not reason and (number := team.on_root(lambda: _claim(claims))) < len(jobs):
            job = jobs[number]
            with suppress(Stopped), _noting(team, failures, job.name, job.folder / FAILED):
                _run(team, job, stopper)
                outcome = team.on_root(job.finish)
                if team.is_root:
                    ended += 1
                    log.info("%d/%d  %s: %s", number + 1, len(jobs), job.name, outcome)
            stopper.start_cycling()
            reason = stopper.reason(team)
    stopper.notice = None
    reasons, counts, lists = zip(*world.allgather((reason, ended, failures)), strict=True)
    if world.is_root:
        shutil.rmtree(claims, ignore_errors=True)
    failures = dict(sorted({name: e for some in lists for name, e in some.items()}.items()))
    if ending := _ending(max(reasons), len(jobs) - sum(counts), failures):
        ending.on_all_ranks = True
    return ending


def _ending(reason: str, left: int, failures: dict[str, HpcdaError]) -> HpcdaError | None:
    if reason and left > len(failures):
        return Stopped(
            f"stopped by {reason}, with {left} run{'s' * (left > 1)} to finish. The same command "
            "goes on from the checkpoints."
        )
    for name, error in failures.items():
        others = f" These failed too: {some_of([*failures][1:], 3)}." * (len(failures) > 1)
        return type(error)(
            f"{name}: {str(error).rstrip('.')}.{others} The other runs are kept, and the same "
            "command tries again."
        )
    return None


def _run(team: World, job: Job, stopper: Stopper) -> None:
    folder, team.stopwatch = RunFolder(job.folder), Stopwatch()

    def history() -> tuple[bool, bool]:
        with changing(job.folder):
            (job.folder / FAILED).unlink(missing_ok=True)
        return folder.experiment.exists(), (job.folder / BLOWN_UP).exists()

    begun, blown_up = team.on_root(history)
    try:
        if not blown_up:
            run_job(team, job.experiment, job.overrides, folder, begun, stopper, quiet=True)
    except BlownUp as error:
        if team.size > 1 and not error.on_all_ranks:
            raise
        message = f"{error}\n"
        team.on_root(lambda: write_text(job.folder / BLOWN_UP, message))


@contextmanager
def _noting(
    team: World, failures: dict[str, HpcdaError], name: str, file: Path | None = None
) -> Iterator[None]:
    """Keep an error for later, if the whole team has met it. Any other must abort all ranks."""
    try:
        yield
    except HpcdaError as error:
        if isinstance(error, Stopped) or (team.size > 1 and not error.on_all_ranks):
            raise
        failures[name] = error
        if file and team.is_root:
            log.warning("%s failed: %s", name, error)
            with suppress(RunError):
                write_text(file, f"{error}\n")


def _new_claims(out: Path) -> Path:
    with changing(out):
        out.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix=CLAIMS, dir=out))


def _claim(claims: Path) -> int:
    """The next number. Only one rank can make a folder, on a shared disk too."""
    with changing(claims):
        number = len(list(claims.glob("[0-9]*")))
        while True:
            try:
                (claims / str(number)).mkdir()
            except FileExistsError:
                number += 1
            else:
                return number
