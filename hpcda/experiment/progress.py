"""Telling the user how a run is going: a bar on a terminal, and plain lines in a log."""

import logging
import sys
import time

from tqdm import tqdm

from hpcda.experiment.logbooks import Logbooks
from hpcda.io.runs import Run
from hpcda.parallel.launcher import output_is_terminal
from hpcda.times import Schedule, iso
from hpcda.variables import KNOWN, plain_units
from hpcda.verification import advice, health

log = logging.getLogger("hpcda")

LINES = 100  # at most so many in a log, unless a minute has passed without one


class Progress:
    def __init__(self, schedule: Schedule, logbooks: Logbooks, twin: bool, done: int) -> None:
        self.schedule, self.logbooks = schedule, logbooks
        self.what = "error" if twin else "misfit"
        self.units = {
            v.name: plain_units(v.units) for v in (*KNOWN.values(), *logbooks.layout.variables)
        }
        self._last_line = time.monotonic()
        self._warned = bool(logbooks.alarm)  # by the job before
        self.bar = None
        if output_is_terminal():
            self.bar = tqdm(
                total=schedule.cycles,
                initial=done,
                unit="cycle",
                file=sys.stdout,
                dynamic_ncols=True,
            )

    def update(self, cycle: int) -> None:
        if self.logbooks.alarm and not self._warned:
            self._warn(cycle)
        if self.bar is not None:
            self.bar.set_postfix_str(self._figures(), refresh=False)
            self.bar.update()
            return
        cycles = self.schedule.cycles
        due = cycle % -(-cycles // LINES) == 0 or time.monotonic() - self._last_line > 60
        if due or cycle == cycles:
            self._last_line = time.monotonic()
            when = iso(self.schedule.time_of(cycle))
            log.info("cycle %d/%d  %s  %s", cycle, cycles, when, self._figures())

    def close(self) -> None:
        if self.bar is not None:
            self.bar.close()

    def outcome(self) -> str:
        first, changes = self.logbooks.first, []
        for name in first:
            value = self.logbooks.latest.get(name, first[name])
            verb = "fell" if value < first[name] else "went"
            before, after = self._amount(name, first[name]), self._amount(name, value)
            changes.append(f"{name} {verb} from {before} to {after}")
        if self.what == "error":
            return f"The RMS error of {'; of '.join(changes)}."
        if changes and first == self.logbooks.latest:  # only one window had reports
            misfits = (f"{name} was {self._amount(name, value)}" for name, value in first.items())
            return f"The background's RMS misfit to {'; to '.join(misfits)}."
        subject = "From the first reports to the last, the background's RMS misfit to"
        return f"{subject} {'; to '.join(changes)}." if changes else "Nothing was observed."

    def _warn(self, cycle: int) -> None:
        self._warned = True
        log.warning(
            "At cycle %d, the innovations have been about %.1f times what the spread and the "
            "observation errors predict for %d cycles, and are not shrinking. The filter trusts "
            "its forecast too much, and may diverge. Try a run with %s",
            cycle,
            self.logbooks.alarm,
            health.PATIENCE,
            advice.as_options(advice.more_spread(Run(self.logbooks.folder.path).settings)),
        )

    def _figures(self) -> str:
        figures = [
            f"{name} {self._amount(name, value)}" for name, value in self.logbooks.latest.items()
        ]
        return f"{self.what}: {', '.join(figures)}" if figures else "no observations"

    def _amount(self, name: str, value: float) -> str:
        digits = (
            f".{3 if value < 1 else 2 if value < 100 else 0}f" if 0.01 <= value < 1e6 else ".3g"
        )
        return f"{value:{digits}} {self.units.get(name, '')}".strip()
