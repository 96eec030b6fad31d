"""The assimilation cycle. Run it as `mpirun -n 2 python -m hpcda.cycle`."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from hpcda.analysis import Analysis
from hpcda.arrays import Floats
from hpcda.ensemble import Ensemble
from hpcda.models.forecaster import Forecaster, State
from hpcda.observations.sources import Source
from hpcda.observations.window import Outcome
from hpcda.operators.four_dimensional import FourDimensionalSampler
from hpcda.passage import Passage
from hpcda.schemes.base import Learner, learn_from


@dataclass
class Cycle:
    """The one loop. It knows no particular model, filter or scheme."""

    forecaster: Forecaster
    source: Source
    sampler: FourDimensionalSampler
    analysis: Analysis
    recorders: Sequence[Learner] = ()

    def step(self, state: State) -> State:
        """From one analysis to the next. A state's members are whole, a few on each rank."""
        analysis, forecaster, steering = self.analysis, self.forecaster, self.analysis.steering
        band, stage = analysis.band, analysis.band.world.stopwatch
        with stage("forecast"):
            now = forecaster.advance(state, only_truth=bool(steering))
        with stage("observe"):
            truth = forecaster.truth_on(band, now)
            reports = self.source.reports(band, now.cycle, now.time, truth)
            reports = self.sampler.drawn(reports, state, now)

        def analyse(start: datetime, origin: Floats, forecast: Floats) -> Outcome:
            nonlocal now
            with stage("observe"):
                timed = self.sampler.compared(reports, start, origin, forecast)
            background = Ensemble(forecaster.to_band(band, forecast))
            # Masked points get their own values back. Without any, the forecast's memory is freed.
            masked = forecaster.model.layout.masked is not None
            now = replace(now, members=forecast if masked else origin)
            del forecast
            outcome = analysis(background, timed, partial(forecaster.look_ahead, now))
            return replace(outcome, truth=truth)

        if steering:
            outcome = Passage.of(state, now.time, forecaster, analysis, analyse).analysed()
        else:
            outcome = analyse(state.time, state.members, now.members)
        with stage("output"):
            learn_from(outcome, [*analysis.schemes, *self.recorders])
        return replace(
            now, members=forecaster.to_members(band, outcome.analysis.members, now.members)
        )


if __name__ == "__main__":
    from hpcda.cli import main

    raise SystemExit(main(["cycle", *sys.argv[1:]]))
