"""Telling the user how a run is going: a bar on a terminal, and plain lines in a log."""

import logging
import sys
import time

from tqdm import tqdm

from hpcda.calendars import calendar_of
from hpcda.errors import printable
from hpcda.experiment.logbooks import MOST_SHOWN, Logbooks
from hpcda.io.runs import Run
from hpcda.parallel.launcher import output_is_terminal
from hpcda.times import Schedule, iso
from hpcda.variables import KNOWN, plain_units
from hpcda.verification import advice, health
from hpcda.verification.misfits import changes

log = logging.getLogger("hpcda")

LINES = 100  # at most so many in a log, unless a minute has passed without one


class Progress:
    def __init__(self, schedule: Schedule, logbooks: Logbooks, twin: bool, done: int) -> None:
        self.schedule, self.logbooks, self.twin = schedule, logbooks, twin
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
        """Once the logbooks are flushed."""
        if self.twin:
            first, latest = self.logbooks.first, self.logbooks.latest
            errors = (f"{name} {self._change(name, first[name], latest[name])}" for name in first)
            return f"The RMS error of {'; of '.join(errors)}."
        from hpcda.report.logbooks import read_sample

        table = read_sample(self.logbooks.folder.misfits, calendar=calendar_of(self.schedule.start))
        if table.empty:
            return "Nothing was observed."
        parts = []
        for name, platform, windows, before, after in (found := changes(table)[:MOST_SHOWN]):
            told = self._change(name, before, after)
            told = told if windows > 1 else f"was {self._amount(name, after)}"
            parts.append(f"{name} {told}{f' ({printable(platform)})' * bool(platform)}")
        alike = any(change.windows > 1 for change in found)
        opening = "Between windows with like reports, the" if alike else "The"
        return f"{opening} background's median misfit to {'; to '.join(parts)}."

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
        if self.twin:
            errors = self.logbooks.latest.items()
            return "error: " + ", ".join(f"{n} {self._amount(n, error)}" for n, error in errors)
        if not (misfits := [*self.logbooks.misfits.values()]):
            return "no observations"
        figures = (
            f"{name} {_rounded(before)} to {self._amount(name, after)}"
            for _, name, _, before, after in misfits[:MOST_SHOWN]
        )
        count = sum(misfit.compared for misfit in misfits)
        return f"median misfit to {count} reports, background to analysis: {', '.join(figures)}"

    def _change(self, name: str, before: float, after: float) -> str:
        verb = "fell" if after < before else "went"
        return f"{verb} from {self._amount(name, before)} to {self._amount(name, after)}"

    def _amount(self, name: str, value: float) -> str:
        return f"{_rounded(value)} {self.units.get(name, '')}".strip()


def _rounded(value: float) -> str:
    digits = f".{3 if value < 1 else 2 if value < 100 else 0}f" if 0.01 <= value < 1e6 else ".3g"
    return f"{value:{digits}}"
