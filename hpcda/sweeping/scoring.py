"""One number for a run, by which a sweep ranks it."""

from math import inf, nan
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hpcda.errors import InputError
from hpcda.experiment.cycling import Cycling
from hpcda.experiment.summary import cycles_done
from hpcda.io.folder import RunFolder
from hpcda.io.runs import Run, read_logbook
from hpcda.report.sampled_run import SampledRun
from hpcda.report.verdict import verdict_on
from hpcda.sweeping.side_by_side import BLOWN_UP, FAILED
from hpcda.variables import headline, plain_units
from hpcda.verification import heights
from hpcda.verification.health import BLIND, State
from hpcda.verification.pooling import pool

GAUSSIAN_MEDIAN = 0.6744897501960817  # of the absolute value, in standard deviations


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
        what = "analysis error of" if self.has_truth else "background misfit to"
        unit = f" ({self.units})" if self.units else ""
        return f"{what} {self.variable or 'all observations'}{unit}"

    def is_done(self, folder: Path) -> bool:
        return cycles_done(RunFolder(folder).summary) == self.cycles or (folder / BLOWN_UP).exists()

    def score(self, folder: Path) -> Score:
        if (folder / BLOWN_UP).exists():
            return Score(inf, nan, True, "blown up")
        if not self.is_done(folder):
            return Score(nan, nan, False, "failed" if (folder / FAILED).exists() else "unfinished")
        rmse, spread = (self._errors if self.has_truth else self._misfits)(Run(folder))
        verdict = verdict_on(SampledRun(folder))
        if verdict.state is State.DIVERGED or (verdict.state and self._is_lost(Run(folder))):
            return Score(rmse, spread, True, "diverged")
        return Score(rmse, spread, False, verdict.findings[0].title.lower())

    def _is_lost(self, run: Run) -> bool:
        """In all that is observed, the analysis is worse than one report, and is blind to that.

        The report looks at a run's end, and so misses a filter that was lost for a while.
        """
        scores, innovations = run.scores, read_logbook(run.folder.innovations, run.calendar)
        later = scores.time >= scores.time.unique()[self.spin_up]
        sizes = pool(scores[later & (scores.stage == "analysis")], ["variable"], ["rmse", "spread"])
        sizes = sizes.join(innovations.groupby("variable").error.mean().dropna(), how="inner")
        lost = (sizes.rmse > sizes.error) & (sizes.rmse > BLIND * sizes.spread) & (sizes.spread > 0)
        return len(lost) > 0 and bool(lost.all())

    def _errors(self, run: Run) -> tuple[float, float]:
        """Means in time of root mean squares, as the papers give them."""
        scores = run.scores
        chosen = (scores.stage == "analysis") & (scores.variable == self.variable)
        sizes = pool(scores[chosen], ["time"], ["rmse", "spread"]).iloc[self.spin_up :].mean()
        return float(sizes["rmse"]), float(sizes["spread"])

    def _misfits(self, run: Run) -> tuple[float, float]:
        """Of a background that has not seen the reports, and from medians, for the gross errors."""
        medians, sizes = (
            read_logbook(path, run.calendar)
            for path in (run.folder.misfits, run.folder.innovations)
        )
        table = medians.merge(sizes[["time", "variable", "spread", "error"]])
        table = table[table.time >= run.scores.time.unique()[self.spin_up]]
        table = table[table.variable == self.variable] if self.variable else table
        if table.empty:
            return nan, nan
        unit = 1 if self.variable else table.error
        squares = (table.background / GAUSSIAN_MEDIAN / unit) ** 2, (table.spread / unit) ** 2
        misfit, spread = np.average(squares, axis=1, weights=table.compared) ** 0.5
        return float(misfit), float(spread)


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
    variable = variable or (headline([v.name for v in variables]) if has_truth else "")
    spin_up = cycles // 2 if spin_up is None else spin_up
    if not isinstance(spin_up, int) or not 0 <= spin_up < cycles:
        raise InputError(f"the spin-up is {spin_up} cycles, and should be from 0 to {cycles - 1}")
    return Measure(
        has_truth, variable, units.get(variable, "in units of their errors"), spin_up, cycles
    )
