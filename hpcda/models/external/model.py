"""One run of the program for each member and window.

A member's input is its own last output plus the analysis's increment. So whatever else the program
keeps in that file, such as soil moisture, goes on from window to window. A forecast that is not
part of a member's life, as in a spin-up or in training, starts from a copy of the template.
"""

import logging
import shutil
import tempfile
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path
from typing import Self

import numpy as np

from hpcda.arrays import Floats
from hpcda.calendars import calendar_of
from hpcda.errors import HpcdaError, InputError, RunError
from hpcda.io.files import changing
from hpcda.io.folder import RunFolder
from hpcda.io.members import Choice, Member, open_member, times_of
from hpcda.io.members.member import listed
from hpcda.models.base import Model
from hpcda.models.external.life import NOBODY, Life, output_at
from hpcda.models.external.program import Program, end_of
from hpcda.times import Schedule, iso

log = logging.getLogger("hpcda")

UNSTAMPED = (
    "%s still has the time of the program's input, so nothing shows how long that ran. Let the "
    "program write the time of its forecast, or set model.check_times = false."
)


@dataclass
class ExternalModel(Model):
    program: Program
    template: Member
    choice: Choice
    spin_up: timedelta = timedelta(0)
    run: RunFolder | None = None  # without it, every forecast has a temporary folder
    life: Life | None = None
    check_times: bool = True

    def __post_init__(self) -> None:
        self.layout, self._warned = self.template.layout, False

    def first_state(self, time: datetime, random: np.random.Generator) -> Floats:
        noise = random.standard_normal(self.layout.shape)
        return self.template.state + self.layout.typical_error[:, None] * noise

    def forecast(self, states: Floats, start: datetime, end: datetime) -> Floats:
        return np.array([self._advance(state, start, end) for state in states])

    def as_member(
        self, number: int, start: datetime, window: timedelta, first_file: Path | None = None
    ) -> Self:
        return replace(self, life=Life(number, start, window, first_file))

    def as_truth(self, schedule: Schedule) -> Self:
        return self.as_member(NOBODY, schedule.start, schedule.window)

    @property
    def number(self) -> int:
        return self.life.number if self.life else NOBODY

    @property
    def disk_of_member(self) -> int:
        """Roughly, in bytes: its input, and the outputs that are kept or being written."""
        stored = sum(path.stat().st_size for path in self.template.paths)
        return 6 * max(stored, self.template.state.nbytes)

    def read(self, path: Path, time: datetime, began: datetime | None = None) -> Member:
        """A first member, or the output of a forecast that `began` at some time.

        A program that never writes its time leaves that of its input, which says nothing.
        """
        times = times_of(path) if self.check_times else []
        if times == [began] != [time]:
            if self.life and self.life.number == 0 and not self._warned:
                self._warned = True
                log.warning(UNSTAMPED, path)
        elif len(times) == 1 and times != [time]:
            other = {calendar_of(times[0])} - {calendar_of(time)}
            raise InputError(
                f"{path} holds {listed(times)}{''.join(f' of the {c} calendar' for c in other)}, "
                f"where {iso(time)} is needed. If only the time in the file is wrong, and not the "
                "state, set model.check_times = false."
            )
        return self.opened(path, time)

    def _files(self, path: Path) -> list[Path]:
        """Of the member that a path stands for."""
        return [path]

    def opened(self, path: Path, time: datetime) -> Member:
        """One time of a file that is like the template."""
        member = open_member(self._files(path), self.choice, time)
        member.refuse_unlike(self.template)
        own, known = member.layout.masked, self.layout.masked
        if own is not None and (own if known is None else own & ~known).any():
            raise InputError(
                f"{path} has values that are missing or not finite, where {self.template.path} "
                "has numbers. The mask must not grow."
            )
        return member

    @property
    def _folder(self) -> Path | None:
        """Where its outputs are kept, if they are."""
        return self.run.path / "members" / self.life.label if self.run and self.life else None

    def _advance(self, state: Floats, start: datetime, end: datetime) -> Floats:
        life, folder = self.life, self._folder
        if self.run and life and folder and start >= life.start:
            result, output = self._exchange(self._last(life, start), state, start, end, folder)
            life.keep(output, folder, start, end, self.run.checkpoints)
            return result.state
        folder = temporary_folder(self.run)
        result, _ = self._exchange(self.template, state, start, end, folder)
        shutil.rmtree(folder, ignore_errors=True)  # after a failure it stays, with the log
        return result.state

    def _exchange(
        self, base: Member, state: Floats, start: datetime, end: datetime, folder: Path
    ) -> tuple[Member, Path]:
        """One run of the program. Returns its forecast, and the output to keep."""
        suffix = self.template.suffix
        given, result, record = (folder / n for n in (f"input{suffix}", f"output{suffix}", "log"))
        with changing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            for stale in (given, result):
                stale.unlink(missing_ok=True)
        self._write(base, given, state, start)
        try:
            self.program.run(self.program.arguments(given, result, start, end, self.number), record)
            if not result.exists():
                raise RunError(f"the program did not write {result.name}, which is {{output}}")
            return self.read(result, end, start), result
        except HpcdaError as error:
            raise self._failure(str(error), start, end, record) from error

    def _write(self, base: Member, path: Path, state: Floats, time: datetime) -> None:
        if self.layout.masked is not None:
            state = np.where(self.layout.masked, base.state, state)
        for name, count in base.write(path, state, time).items():
            log.warning("%s: %d values of %s.", path, count, name)

    def _failure(self, reason: str, start: datetime, end: datetime, record: Path) -> RunError:
        return RunError(
            f"{self._name} failed from {iso(start)} to {iso(end)}: {reason.rstrip('.')}. "
            f"Its log is {record}{end_of(record)}"
        )

    def _last(self, life: Life, time: datetime) -> Member:
        if time == life.start:
            return self.read(life.first_file, time) if life.first_file else self.template
        assert self._folder
        if not (path := output_at(self._folder, time, self._suffix)).exists():
            raise InputError(f"the run cannot go on without {path}, the program's last output")
        return self.opened(path, time)

    @property
    def _name(self) -> str:
        return self.life.name if self.life else "a spin-up or other forecast"

    @property
    def _suffix(self) -> str:
        return self.template.suffix


def temporary_folder(run: RunFolder | None) -> Path:
    """In the run's folder, if there is one, since other nodes can see that."""
    parent = run.path / "members" if run else Path(tempfile.gettempdir())
    with changing(parent):
        parent.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="hpcda-forecast-", dir=parent))
