"""One job of forecasts: check what the run kept, forecast, score, and write."""

import logging
import os
import time
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from hpcda.errors import InputError, RunError
from hpcda.experiment.models import require_period
from hpcda.experiment.reporting import report_on
from hpcda.forecasting.climate import Climate
from hpcda.forecasting.fields import FieldWriter
from hpcda.forecasting.request import Request, between
from hpcda.forecasting.runner import ForecastRunner
from hpcda.forecasting.scoreboard import Scoreboard, Tallies
from hpcda.forecasting.stored import StoredRun
from hpcda.forecasting.truth import Truth
from hpcda.io.console import logging_to_console
from hpcda.io.files import write_text
from hpcda.io.runs import FORECAST_SCORES, Run
from hpcda.parallel.mpi import connect, guarded
from hpcda.parallel.world import World
from hpcda.times import iso

if TYPE_CHECKING:
    import pandas as pd

    from hpcda.parallel.mpi import Communicator

log = logging.getLogger("hpcda")

QUIET_FOR = 10  # seconds between lines of progress


def forecast(
    run: str | os.PathLike[str],
    days: float,
    *,
    start_from: str | None = None,
    against: str | None = None,
    first: datetime | str | None = None,
    last: datetime | str | None = None,
    every: int = 1,
    fields: bool = False,
    comm: "Communicator | None" = None,
) -> "pd.DataFrame":
    """Forecast from a run's analyses, and return the scores. Under MPI every rank calls this.

    Parameters
    ----------
    run
        A `Run`, or its folder.
    days
        The length of each forecast.
    start_from
        "mean", or "members" for the mean and all members. By default it is all that the run kept.
    against
        "truth" or "observations". By default it is the truth and real observations.
    first, last
        The times in UTC of the first and the last analysis to start from. By default they span
        the later half of those that can be scored to the end.
    every
        A forecast starts from one analysis in so many.
    fields
        Whether to keep the forecasts themselves, for `Run.forecast_fields`.
    comm
        An mpi4py communicator of the ranks that take part. By default all do.

    Returns
    -------
    pandas.DataFrame
        The rows of forecasts.csv: by lead time in hours, source, variable and level, in each
        variable's unit.

    Examples
    --------
    >>> run = hpcda.run("lorenz96", "ring", cycles=4)
    >>> int(forecast(run, days=1).lead_hours.max())
    24
    """
    with logging_to_console():
        world = connect(comm)
        with guarded(world):
            with world.together():
                request = Request(days, start_from, against, first, last, every, fields)
            job = ForecastJob(world, run, request)
            job.run()
            report_on(world, job.stored.run.folder, job.stored.settings)
    scores = job.stored.run.forecasts
    assert scores is not None
    return scores


class ForecastJob:
    def __init__(
        self, world: World, run: str | os.PathLike[str], request: Request, quiet: bool = False
    ) -> None:
        self.world, self.speaks = world, world.is_root and not quiet
        with world.together():
            self.stored = stored = StoredRun(Run(run))
            self.path, self.leads = stored.run.path / FORECAST_SCORES, request.leads(stored)
            self.runner = ForecastRunner(stored, request.with_members(stored))
            targets = request.targets(stored)
            analyses = between(list(self.runner.means.files), request.first, request.last)
        # A run that is still going may have written more for one rank than for another.
        analyses = min(world.allgather(analyses), key=len)
        for target in targets:
            if isinstance(target, Truth):
                target.extend(world, stored.later(analyses[-1], self.leads))
        end = min(world.allgather(min(target.times[-1] for target in targets)))
        self.starts = request.starts(analyses, stored.later(end, -self.leads))
        self.scored = min(self.leads, (end - self.starts[0]) // stored.schedule.window)
        with world.together():
            if self.scored < 1 and not request.fields:
                raise InputError(
                    f"the run has nothing after {iso(end)} to score a forecast from "
                    f"{iso(self.starts[0])} against. Start earlier with --first, raise the run's "
                    "cycles, or keep the forecasts themselves with --fields."
                )
            last = stored.later(self.starts[-1], self.leads if request.fields else self.scored)
            require_period(stored.model, self.starts[0], last, "The forecasts need them")
            if world.is_root and not os.access(stored.run.path, os.W_OK):
                raise RunError(f"cannot write {self.path}: the folder is read-only")
        self.climate = Climate(stored)
        self.scoreboard = Scoreboard(stored, targets, self.climate)
        self.writer = FieldWriter(stored, self.leads) if request.fields else None
        if self.speaks:
            self._announce(end)

    def run(self) -> None:
        world, spoke = self.world, time.monotonic()
        for done in range(0, len(self.starts), world.size):
            if self.speaks and done and time.monotonic() - spoke > QUIET_FOR:
                log.info("forecast %d/%d", done, len(self.starts))
                spoke = time.monotonic()
            for tallies in world.gather(self._round(self.starts[done : done + world.size])):
                self.scoreboard.add(tallies)
        with world.together():
            if world.is_root:
                write_text(self.path, self.scoreboard.as_csv())

    def _round(self, starts: list[datetime]) -> Tallies:
        self.climate.prepare(self.world, starts)
        tallies: Tallies = {}
        for mine in self.runner.round(
            self.world, starts, self.leads if self.writer else self.scored
        ):
            with self.world.together():
                if mine is None:
                    continue
                if mine.lead == 0:
                    analysis = mine.single
                tallies |= self.scoreboard.tally(mine, analysis)
                if self.writer:
                    self.writer.add(mine)
        return tallies

    def _announce(self, end: datetime) -> None:
        count, ranks, size = len(self.starts), self.world.size, self.runner.size
        hours = self.stored.schedule.window / timedelta(hours=1)
        log.info(
            "%d forecast%s of %g h from the mean%s, %s to %s, on %d rank%s",
            count,
            "s" * (count > 1),
            self.leads * hours,
            f" and {size} members" if size else "",
            iso(self.starts[0]),
            iso(self.starts[-1]),
            ranks,
            "s" * (ranks > 1),
        )
        if (
            not size
            and not self.stored.settings.output.members
            and self.stored.run.ensemble_size > 1
        ):
            log.info("A run with output.members = true would give ensemble forecasts too.")
        if self.stored.later(self.starts[-1], self.leads) > end:
            log.warning(
                "There is nothing to score against after %s, so longer lead times have fewer "
                "forecasts, and none is beyond %g h.",
                iso(end),
                max(self.scored, 0) * hours,
            )
