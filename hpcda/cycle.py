"""The assimilation cycle. Run it as `mpirun -n 2 python -m hpcda.cycle`."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

from hpcda.analysis import Analysis
from hpcda.ensemble import Ensemble
from hpcda.models.forecaster import Forecaster, State
from hpcda.observations.sources import Source
from hpcda.operators.four_dimensional import FourDimensionalSampler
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
        band, forecaster = self.analysis.band, self.forecaster
        transpose, stage = band.transpose(forecaster.share), band.world.stopwatch
        with stage("forecast"):
            forecast = forecaster.advance(state)
        with stage("observe"):
            truth = forecaster.truth_on(band, forecast)
            reports = self.source.reports(band, forecast.cycle, forecast.time, truth)
            reports = self.sampler.at_own_times(reports, state, forecast)
        layout = forecaster.model.layout
        background = Ensemble(transpose.to_bands(layout.filled(forecast.members)))
        if layout.masked is None:  # or else the masked points get their own values back
            forecast = replace(forecast, members=state.members)  # which frees the first layout
        outcome = self.analysis(background, reports, partial(forecaster.look_ahead, forecast))
        with stage("output"):
            learn_from(replace(outcome, truth=truth), [*self.analysis.schemes, *self.recorders])
        members = transpose.to_members(outcome.analysis.members)
        return replace(forecast, members=layout.filled(members, value=forecast.members))


if __name__ == "__main__":
    from hpcda.cli import main

    raise SystemExit(main(["cycle", *sys.argv[1:]]))
