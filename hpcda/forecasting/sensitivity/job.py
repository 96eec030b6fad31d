"""One job of `hpcda impact`. One rank sums an analysis's impacts, so the bits are the same."""

import logging
import os
import time
from contextlib import ExitStack
from datetime import datetime, timedelta

import numpy as np

from hpcda.arrays import Floats
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError, Stopped
from hpcda.experiment.models import require_period
from hpcda.experiment.stopping import Stopper
from hpcda.forecasting.job import QUIET_FOR
from hpcda.forecasting.request import between
from hpcda.forecasting.runner import Forecast
from hpcda.forecasting.sensitivity.analyses import StoredAnalyses
from hpcda.forecasting.sensitivity.estimate import impacts
from hpcda.forecasting.sensitivity.norm import weights_of
from hpcda.forecasting.sensitivity.request import (
    Request,
    refuse_without_gain,
    warn_of_approximations,
)
from hpcda.forecasting.sensitivity.results import Results
from hpcda.forecasting.sensitivity.runner import PairedForecasts
from hpcda.forecasting.sensitivity.upstream import origins
from hpcda.forecasting.stored import StoredRun
from hpcda.forecasting.truth import Truth
from hpcda.io import durable
from hpcda.io.lock import locked
from hpcda.io.runs import Run
from hpcda.parallel.world import World
from hpcda.times import iso

log = logging.getLogger("hpcda")


class ImpactJob:
    def __init__(
        self, world: World, run: str | os.PathLike[str], request: Request, quiet: bool = False
    ) -> None:
        self.world, self.speaks = world, world.is_root and not quiet
        with world.together():
            self.stored = stored = StoredRun(Run(run))
            refuse_without_gain(stored.settings)
            self.analyses, self.measure = StoredAnalyses(stored), request.measure(stored)
            self.runner = PairedForecasts(stored, self.analyses)
            self.truth = Truth(stored) if self.measure.against == "truth" else None
            starts = between(self.analyses.times, request.first, request.last)[:: request.every]
        self.results = Results(stored.run, self.measure._asdict())
        self.weights = weights_of(stored.layout, self.measure.norm)
        self.leads = round(timedelta(hours=self.measure.hours) / stored.schedule.window)

        # A run that is still going may have written more for one rank than for another.
        starts = min(world.allgather(starts), key=len)
        if self.truth:
            self.truth.extend(world, stored.later(starts[-1], self.leads))
        known = self.truth.times if self.truth else [*self.runner.means.files]
        known = min(world.allgather(known), key=len)
        verified = {stored.later(time, -self.leads) for time in known}
        self.starts = [start for start in starts if start in verified]
        with world.together():
            if not self.starts:
                raise InputError(
                    f"the run has nothing after {iso(known[-1])} to verify a forecast of "
                    f"{self.measure.hours:g} h from {iso(starts[0])} against. Choose fewer --hours "
                    "or an earlier --first, or raise the run's cycles."
                )
            end = stored.later(self.starts[-1], self.leads)
            require_period(stored.model, self.starts[0], end, "The forecasts need them")

    def run(self, stopper: Stopper | None = None) -> None:
        world, stopper, reason = self.world, stopper or Stopper(), ""
        with ExitStack() as held:

            def take_up() -> set[datetime]:
                held.enter_context(locked(self.results.folder))
                return self.results.take_up(self.speaks)

            done = world.on_root(take_up)
            waiting = [start for start in self.starts if start not in done]
            if self.speaks:
                self._announce(len(waiting))
            stopper.start_cycling()
            spoke = time.monotonic()
            while waiting and not reason:
                self._round(waiting[: world.size])
                waiting, reason = waiting[world.size :], stopper.reason(world)
                count = f"{len(self.starts) - len(waiting)}/{len(self.starts)}"
                if self.speaks and waiting and time.monotonic() - spoke > QUIET_FOR:
                    log.info("analysis %s", count)
                    spoke = time.monotonic()
            with world.together():
                if world.is_root:
                    self.results.write_totals()
                durable.wait()
                if waiting:
                    raise Stopped(
                        f"stopped by {reason} after analysis {count}. The same command goes on."
                    )

    def _round(self, starts: list[datetime]) -> None:
        (mine,) = self.runner.round(self.world, starts, self.leads, first_lead=self.leads)
        with self.world.together():
            if mine is not None:
                self._estimate(mine)

    def _estimate(self, forecast: Forecast) -> None:
        layout, measure = self.stored.layout, self.measure
        rows, letkf, window, states = self.analyses.at(forecast.start)
        after, before = map(Ensemble, np.split(layout.filled(forecast.members), 2))
        truth = layout.filled(self._verifying(forecast.time)[0])
        gradient = self.weights * ((after.mean - truth) + (before.mean - truth))
        actual = float(np.sum(gradient * (after.mean - before.mean)))
        flow = (Ensemble(layout.filled(states[: after.size])).mean + after.mean) / 2
        upstream = origins(
            layout, flow, forecast.time - forecast.start, measure.advection, measure.drift
        )
        impact = np.zeros(len(rows["qc"]))
        impact[rows["qc"] == 0] = impacts(letkf, window, gradient * after.perturbations, upstream)
        self.results.write(forecast.start, rows, impact, actual)

    def _verifying(self, time: datetime) -> Floats:
        """Beyond the run's end, the truth is rounded as the run will round it if it goes on."""
        state = self.truth.state(time) if self.truth else self.runner.means.at(time)
        return state.astype("f4" if self.stored.settings.output.precision == "single" else "f8")

    def _announce(self, waiting: int) -> None:
        count, ranks, measure = len(self.starts), self.world.size, self.measure
        log.info(
            "%d analys%ss, %s to %s, with forecasts of %g h against the %s, on %d rank%s",
            count,
            "e" if count > 1 else "i",
            iso(self.starts[0]),
            iso(self.starts[-1]),
            measure.hours,
            measure.against,
            ranks,
            "s" * (ranks > 1),
        )
        if waiting < count:
            log.info("%d of them had been done before.", count - waiting)
        warn_of_approximations(self.stored.settings)
