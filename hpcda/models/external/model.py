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

import numpy as np

from hpcda.arrays import Floats
from hpcda.calendars import calendar_of
from hpcda.errors import HpcdaError, InputError, RunError
from hpcda.io.files import changing
from hpcda.io.folder import RunFolder
from hpcda.io.members import Choice, Member, open_member, times_of
from hpcda.io.members.member import listed
from hpcda.models.base import Model
from hpcda.models.external.program import Program, end_of
from hpcda.times import Schedule, iso

log = logging.getLogger("hpcda")

NOBODY = -1  # as {member}, for the truth, a spin-up or training
STAMP = "%Y%m%dT%H%M%S"
UNSTAMPED = (
    "%s still has the time of the program's input, so nothing shows how long that ran. Let the "
    "program write the time of its forecast, or set model.check_times = false."
)


@dataclass(frozen=True)
class Life:
    """Of a member or the truth."""

    number: int
    start: datetime
    window: timedelta
    first_file: Path | None = None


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
    ) -> "ExternalModel":
        return replace(self, life=Life(number, start, window, first_file))

    def as_truth(self, schedule: Schedule) -> "ExternalModel":
        return self.as_member(NOBODY, schedule.start, schedule.window)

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
        return self._open(path, time)

    def _open(self, path: Path, time: datetime) -> Member:
        member = open_member(path, self.choice, time)
        member.refuse_unlike(self.template)
        own, known = member.layout.masked, self.layout.masked
        if own is not None and (own if known is None else own & ~known).any():
            raise InputError(
                f"{path} has values that are missing or not finite, where {self.template.path} "
                "has numbers. The mask must not grow."
            )
        return member

    def _advance(self, state: Floats, start: datetime, end: datetime) -> Floats:
        life = self.life
        parent = self.run.path / "members" if self.run else Path(tempfile.gettempdir())
        if self.run and life and start >= life.start:
            folder = parent / ("truth" if life.number == NOBODY else f"{life.number:03d}")
            result = self._exchange(self._last(folder, life, start), state, start, end, folder)
            self._keep(result.path, self.run, life, start, end)
            return result.state
        with changing(parent):
            parent.mkdir(parents=True, exist_ok=True)
            folder = Path(tempfile.mkdtemp(prefix="hpcda-forecast-", dir=parent))
        result = self._exchange(self.template, state, start, end, folder)
        shutil.rmtree(folder, ignore_errors=True)  # after a failure it stays, with the log
        return result.state

    def _exchange(
        self, base: Member, state: Floats, start: datetime, end: datetime, folder: Path
    ) -> Member:
        suffix, number = self.template.suffix, self.life.number if self.life else NOBODY
        given, result, record = (folder / n for n in (f"input{suffix}", f"output{suffix}", "log"))
        with changing(folder):
            folder.mkdir(parents=True, exist_ok=True)
            for stale in (given, result):
                stale.unlink(missing_ok=True)
        if self.layout.masked is not None:
            state = np.where(self.layout.masked, base.state, state)
        for name, count in base.write(given, state, start).items():
            log.warning("%s: %d values of %s.", given, count, name)
        try:
            self.program.run(self.program.arguments(given, result, start, end, number), record)
            if not result.exists():
                raise RunError(f"the program did not write {result.name}, which is {{output}}")
            return self.read(result, end, start)
        except HpcdaError as error:
            who = f"member {number}" if number != NOBODY else "the truth"
            who = who if self.life else "a spin-up or other forecast"
            raise RunError(
                f"{who} failed from {iso(start)} to {iso(end)}: {str(error).rstrip('.')}. "
                f"Its log is {record}{end_of(record)}"
            ) from error

    def _last(self, folder: Path, life: Life, time: datetime) -> Member:
        if time == life.start:
            return self.read(life.first_file, time) if life.first_file else self.template
        path = folder / f"forecast-{time:{STAMP}}{self.template.suffix}"
        if not path.is_file():
            raise InputError(f"the run cannot go on without {path}, the program's last output")
        return self._open(path, time)

    def _keep(
        self, output: Path, run: RunFolder, life: Life, start: datetime, end: datetime
    ) -> None:
        """Older outputs go, unless a checkpoint needs them."""
        cycles = (int(path.name) for path in run.checkpoints.glob("[0-9]" * 8))
        needed = {f"forecast-{life.start + cycle * life.window:{STAMP}}" for cycle in cycles}
        with changing(output):
            output.replace(output.with_stem(f"forecast-{end:{STAMP}}"))
            for path in output.parent.glob(f"forecast-{'[0-9]' * 8}T{'[0-9]' * 6}{output.suffix}"):
                if (
                    path.stem <= f"forecast-{start - life.window:{STAMP}}"
                    and path.stem not in needed
                ):
                    path.unlink()
