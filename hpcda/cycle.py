"""The assimilation cycle. Run it as `mpirun -n 2 python -m hpcda.cycle`."""

import sys
from dataclasses import dataclass

from hpcda.driver.forecaster import Forecaster, State
from hpcda.driver.observer import Observer
from hpcda.driver.recorder import Recorder
from hpcda.ensemble import Ensemble
from hpcda.filters.protocol import Filter
from hpcda.observations.window import Window
from hpcda.parallel.world import World
from hpcda.scheme import Scheme


@dataclass
class Cycle:
    """The one loop. It knows no particular model, filter or scheme."""

    world: World
    forecaster: Forecaster
    observer: Observer
    filter: Filter
    schemes: list[Scheme]
    recorder: Recorder

    def step(self, state: State) -> State:
        """From one analysis to the next. A state's members are whole, a few on each rank."""
        stage = self.world.stopwatch
        with stage("forecast"):
            forecast = self.forecaster.advance(state)
        with stage("observe"):
            observations, decomposition = self.observer.collect(forecast, self.filter)
            background = Ensemble(decomposition.transpose.to_bands(forecast.members))
            window = self.observer.compare(forecast, background, observations, decomposition)
        with stage("analysis"):
            analysis = self.analyse(background, window)
        state = forecast.with_members(decomposition.transpose.to_members(analysis.members))
        with stage("observe"):
            fit = decomposition.observe(state.members)
        with stage("output"):
            self.recorder.record(window, fit, (forecast, background), (state, analysis))
        return state

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        """All members on this rank's band."""
        for scheme in self.schemes:
            background = scheme.before_analysis(background, window)
        analysis = self.filter.analyse(background, window)
        for scheme in self.schemes:
            analysis = scheme.after_analysis(background, analysis, window)
        return analysis


if __name__ == "__main__":
    from hpcda.cli import main

    raise SystemExit(main(["cycle", *sys.argv[1:]]))
