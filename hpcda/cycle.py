"""The assimilation cycle. Run it as `mpirun -n 2 python -m hpcda.cycle`."""

import sys
from collections.abc import Callable
from dataclasses import dataclass

from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.observations.window import Window
from hpcda.parallel.world import World
from hpcda.schemes.base import Scheme
from hpcda.stages.forecaster import Forecaster, State
from hpcda.stages.observer import Observer


@dataclass
class Cycle:
    """The one loop. It knows no particular model, filter or scheme."""

    world: World
    forecaster: Forecaster
    observer: Observer
    filter: Filter
    schemes: list[Scheme]
    record: Callable[..., None]  # as Recorder.record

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
            fit = window.fit(state.members)
            for scheme in self.schemes:
                scheme.learn(window, fit)
        with stage("output"):
            self.record(window, fit, (forecast, background), (state, analysis))
        return state

    def analyse(self, background: Ensemble, window: Window) -> Ensemble:
        """All members on this rank's band."""
        background = _changed_by([s.prepare for s in self.schemes], background, window)
        self.observer.check(window, self.filter)
        for scheme in self.schemes:
            background = _changed_by([scheme.before_analysis], background, window)
        analysis = self.filter.analyse(background, window)
        for scheme in self.schemes:
            analysis = scheme.after_analysis(background, analysis, window)
        return analysis


def _changed_by(
    steps: list[Callable[[Ensemble, Window], Ensemble]], ensemble: Ensemble, window: Window
) -> Ensemble:
    """Apply some steps, and keep the window's H(x) true to the result."""
    changed = ensemble
    for step in steps:
        changed = step(changed, window)
    if changed is not ensemble:
        window.prediction = window.observe(changed)
    return changed


if __name__ == "__main__":
    from hpcda.cli import main

    raise SystemExit(main(["cycle", *sys.argv[1:]]))
