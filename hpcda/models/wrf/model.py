"""One cold start of WRF for each member and window.

A member's input is its own last output plus the analysis's increment, so its soil and its clouds
go on from window to window. Its boundaries begin with the values of that input.
"""

import logging
import shutil
import weakref
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, partial
from pathlib import Path
from typing import Self

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import HpcdaError, InputError
from hpcda.io import durable
from hpcda.io.files import changing
from hpcda.io.members import Member
from hpcda.io.members.wrf import Edges
from hpcda.io.members.wrf.domains import beside
from hpcda.models.base import Model
from hpcda.models.external.life import NOBODY, STAMP, Life, output_at, remove
from hpcda.models.external.model import ExternalModel, temporary_folder
from hpcda.models.wrf.case import Case, time_of_state
from hpcda.models.wrf.folder import TOO_FAST, Folder
from hpcda.models.wrf.namelist import Namelist
from hpcda.times import iso

log = logging.getLogger("hpcda")

STEP_DIVISORS = (1, 2, 4)
RETRY = "%s broke the CFL limit after %s, and is tried again with half the time step"
SECOND = timedelta(seconds=1)


@dataclass(kw_only=True)
class WrfModel(ExternalModel):
    case: Case
    namelist: Namelist
    dealt: Sequence[Namelist] = ()  # to the members, in turn
    of_truth: Namelist | None = None
    # What is added to the boundaries, by the member's number and one of their times. The truth's
    # number is NOBODY. It must depend on nothing else, since it is asked for more than once.
    boundary_perturbation: Callable[[int, datetime], Edges] | None = None
    # For `hpcda forecast`, which changes nothing of a run: the time of that run's last analysis.
    branches_until: datetime | None = None

    def first_state(self, time: datetime, random: np.random.Generator) -> Floats:
        return self.template.state

    def as_member(
        self, number: int, start: datetime, window: timedelta, first_file: Path | None = None
    ) -> Self:
        namelist = self.dealt[number % len(self.dealt)] if self.dealt else self.namelist
        namelist = (self.of_truth or self.namelist) if number == NOBODY else namelist
        return replace(super().as_member(number, start, window, first_file), namelist=namelist)

    def as_mean(self, start: datetime, window: timedelta) -> Self:
        """With the first member's soil, the namelist's own physics and the plain boundaries."""
        life = Life(0, start, window, title="the mean")
        return replace(self, life=life, boundary_perturbation=None)

    def variants(self, random: np.random.Generator, count: int) -> list[Model]:
        raise InputError("ensemble.mixed_physics: list WRF's choices in model.physics instead")

    def require(self, start: datetime, end: datetime, purpose: str) -> None:
        self.case.require(start, end, purpose)

    def settle(self, target: Path) -> None:
        """Write the first state with the terrain that WRF gives nested domains as it starts.

        It blends each nest's with its parent's, once. A forecast of a second changes little else.
        """
        start, folder = time_of_state(self.template.path), temporary_folder(self.run)
        _, output = self._exchange(
            self.template, self.template.state, start, start + SECOND, folder
        )
        for domain in range(self.namelist.domains):
            Folder(output).redate(domain, start)
        with changing(target):
            output.replace(target)
            remove(folder)
        durable.soon(*target.iterdir(), target, target.parent)

    def read(self, path: Path, time: datetime, began: datetime | None = None) -> Member:
        for each in self._files(path):
            if (held := time_of_state(each)) != time:
                raise InputError(f"{each} holds {iso(held)}, but the run starts at {iso(time)}")
        return self.opened(path, time)

    def _files(self, path: Path) -> list[Path]:
        """From a folder of outputs, or from the file of the outermost domain."""
        domains = range(self.namelist.domains)
        if path.is_dir():
            return [Folder(path).output(domain) for domain in domains]
        return beside(path, [domain + 1 for domain in domains]) if domains[1:] else [path]

    @property
    def _suffix(self) -> str:
        return ""  # the outputs of all domains are kept in a folder

    @cached_property
    def _folder(self) -> Path | None:
        if not (self.life and self.branches_until):
            return super()._folder
        weakref.finalize(self, shutil.rmtree, folder := temporary_folder(self.run), True)
        return folder

    def _last(self, life: Life, time: datetime) -> Member:
        """A branch from the end of a run has the soil that the member had; others the first."""
        if not self.branches_until:
            return super()._last(life, time)
        places = [self._folder]
        if time >= self.branches_until or life.number == NOBODY:
            places.append(super()._folder)
        outputs = (output_at(place, time, "") for place in places if place)
        path = next((path for path in outputs if path.exists()), None)
        return self.opened(path, time) if path else self.template

    def _exchange(
        self, base: Member, state: Floats, start: datetime, end: datetime, folder: Path
    ) -> tuple[Member, Path]:
        lived = self.life and start >= self.life.start
        self.require(start, end, f"{'A forecast' if lived else 'Training'} needs them")
        work, kept = Folder(folder / "wrf"), Folder(folder / "output")
        for divisor in STEP_DIVISORS:
            self._prepare(work, base, state, start, end, divisor)
            try:
                return self._run(work, kept, start, end), kept.path
            except HpcdaError as error:
                if divisor == STEP_DIVISORS[-1] or not work.saying(TOO_FAST):
                    record = self._set_aside(work, start).telling_log()
                    raise self._failure(str(error), start, end, record) from error
                log.warning(RETRY, self._name, iso(start))
        raise AssertionError

    def _prepare(
        self,
        work: Folder,
        base: Member,
        state: Floats,
        start: datetime,
        end: datetime,
        divisor: int,
    ) -> None:
        work.make(self.namelist.for_forecast(start, end, self.number, divisor), self.case.linked())
        self._write(base, work.input(), state, start)
        if self.case.boundaries:
            perturbed = self.boundary_perturbation if self.life else None
            mine = partial(perturbed, self.number) if perturbed else None
            work.write_boundaries(self.case.boundaries, start, end, mine)

    def _run(self, work: Folder, kept: Folder, start: datetime, end: datetime) -> Member:
        words = self.program.arguments(work.input(), work.output(), start, end, self.number)
        self.program.run(words, work.log)
        with changing(kept.path):
            kept.path.mkdir(exist_ok=True)
            for domain in range(self.namelist.domains):
                work.collect(domain, end, kept.output(domain))
            result = self.opened(kept.path, end)
            for domain in range(self.namelist.domains):
                remove(work.output(domain))
        return result

    def _set_aside(self, work: Folder, start: datetime) -> Folder:
        """Where it outlasts a resumed run, and WRF can be started by hand."""
        home = super()._folder or work.path.parent  # not a branch's own, which is temporary
        failed = home / f"failed-{start:{STAMP}}"
        with changing(failed):
            home.mkdir(exist_ok=True)
            remove(failed)
            return Folder(work.path.replace(failed))
