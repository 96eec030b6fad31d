"""One number for a run, by which a sweep ranks it."""

from pathlib import Path
from typing import NamedTuple

import pandas as pd

from hpcda.errors import InputError
from hpcda.experiment.cycling import Cycling
from hpcda.experiment.summary import cycles_done
from hpcda.io.folder import RunFolder
from hpcda.io.runs import Run, read_logbook
from hpcda.report.sampled_run import SampledRun
from hpcda.report.verdict import verdict_on
from hpcda.sweeping.side_by_side import BLOWN_UP, FAILED
from hpcda.variables import plain_units
from hpcda.verification import heights
from hpcda.verification.health import State
from hpcda.verification.pooling import pool


class Score(NamedTuple):
    """The columns of sweep.csv that follow the keys."""

    rmse: float
    spread: float
    diverged: bool
    verdict: str


class Measure(NamedTuple):
    has_truth: bool
    variable: str  # without a truth it may be empty, for all that are observed
    units: str
    spin_up: int  # cycles that do not count
    cycles: int

    @property
    def words(self) -> str:
        what = "analysis error of" if self.has_truth else "background's misfit to"
        unit = f" ({self.units})" if self.units else ""
        return f"{what} {self.variable or 'all observations'}{unit}"

    def is_done(self, folder: Path) -> bool:
        return cycles_done(RunFolder(folder).summary) == self.cycles or (folder / BLOWN_UP).exists()

    def score(self, folder: Path) -> Score:
        nan = float("nan")
        if (folder / BLOWN_UP).exists():
            return Score(float("inf"), nan, True, "blown up")
        if not self.is_done(folder):
            return Score(nan, nan, False, "failed" if (folder / FAILED).exists() else "unfinished")
        rmse, spread = map(float, self._sizes(Run(folder)))
        verdict = verdict_on(SampledRun(folder))
        lost = verdict.state is State.DIVERGED
        return Score(rmse, spread, lost, verdict.findings[0].title.lower())

    def _sizes(self, run: Run) -> "pd.Series[float]":
        scores = run.scores
        first = scores.time.unique()[self.spin_up]
        if self.has_truth:
            chosen = (scores.stage == "analysis") & (scores.variable == self.variable)
            sizes = pool(scores[chosen & (scores.time >= first)], ["time"], ["rmse", "spread"])
            return sizes[["rmse", "spread"]].mean()
        table = read_logbook(run.folder.innovations, run.calendar)
        table = table[(table.time >= first) & (table.compared > 0)]
        table = table[table.variable == self.variable] if self.variable else table
        sizes = table[["misfit", "spread"]].div(1 if self.variable else table.error, axis=0)
        return (sizes**2).mul(table.compared, axis=0).sum().div(table.compared.sum()) ** 0.5


def measure_for(run: Cycling, variable: str | None, spin_up: int | None) -> Measure:
    """By default the later half of the cycles counts, and the variable is the report's."""
    has_truth, layout, cycles = (
        run.forecaster.nature is not None,
        run.model.layout,
        run.schedule.cycles,
    )
    variables = (heights.shown(layout) if has_truth else layout).variables
    units = {v.name: plain_units(v.units) for v in variables}
    if not has_truth:
        units = dict.fromkeys(run.cycle.source.derived, "") | units
    if variable is not None and variable not in units:
        raise InputError(f"{variable} cannot be scored; choose among {', '.join(units)}")
    variable = variable or (variables[-1].name if has_truth else "")
    spin_up = cycles // 2 if spin_up is None else spin_up
    if not isinstance(spin_up, int) or not 0 <= spin_up < cycles:
        raise InputError(f"the spin-up is {spin_up} cycles, and should be from 0 to {cycles - 1}")
    return Measure(has_truth, variable, units.get(variable, "observation errors"), spin_up, cycles)
