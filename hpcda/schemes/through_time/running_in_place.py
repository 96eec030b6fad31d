"""Running in place (Kalnay and Yang 2010): a window is forecast and analysed several times.

Each pass starts from the ensemble that the last one has smoothed. The observations count once in
each, so this is for a spin-up, when the ensemble is far from the truth and knows it.
"""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Outcome, Window
from hpcda.schemes.base import Estimate, Scheme
from hpcda.schemes.through_time.weights import require_weights, smoothed

if TYPE_CHECKING:
    from hpcda.passage import Passage


@dataclass
class RunningInPlace(Scheme):
    """The background that is recorded is that of the first pass, which has not seen the window."""

    switch = Switch("filter.iterations")
    needs = (Need.ANALYSIS, Need.ENSEMBLE, Need.CYCLE)
    copies = 8

    most: int = parameter(
        "filter.iterations",
        1,
        "running in place: at most so many passes over a window",
        ge=1,
        le=100,
    )
    gain: float = parameter(
        "filter.iteration_gain",
        0.05,
        "another pass is made only if its forecast's squared misfit is less by this share",
        ge=0,
        le=1,
    )
    cycles: int = parameter(
        "filter.iteration_cycles", 0, "only the first so many cycles are repeated; 0 is all", ge=0
    )
    noise: float = parameter(
        "filter.iteration_noise",
        0.0,
        "white noise added before each further pass, as a share of the spread",
        ge=0,
        le=10,
    )

    def setup(self) -> None:
        require_weights(self.context, self.switch.key)
        self.passes = 1

    def through_window(self, passage: "Passage") -> Outcome:
        first = last = passage.analysed()
        window, windows = first.window, [first.window]
        most = 1 if 0 < self.cycles < window.cycle else self.most
        ensemble, misfit = passage.ensemble, self._misfit(window, first.raw_prediction)
        while len(windows) < most:
            ensemble = self._next_start(ensemble, windows)
            forecast = passage.forecast(ensemble, passage.start, passage.end)
            before, misfit = misfit, self._misfit(window, window.observe(forecast))
            if not misfit < (1 - self.gain) * before:
                break
            last = passage.leaving(ensemble, passage.start, forecast).analysed()
            windows.append(last.window)
        self.passes = len(windows)
        return replace(first, analysis=last.analysis, fit=last.fit, repeats=windows[1:])

    def estimates(self) -> list[Estimate]:
        return [Estimate("passes", self.passes)]

    def _next_start(self, ensemble: Ensemble, windows: list[Window]) -> Ensemble:
        like = np.arange(len(ensemble.mean))
        result, inflated = smoothed(self.context, ensemble, windows[-1:], like)
        change = (np.sqrt(inflated) - 1) * result.perturbations  # as the smoother shows it
        if self.noise:
            drawn = Ensemble(self.context.noise(windows[0], f"pass {len(windows)}"))
            change += self.noise * result.spread * drawn.perturbations
        return result.plus(change)

    def _misfit(self, window: Window, prediction: Ensemble) -> float:
        """dᵀR⁻¹d, of the observations that the first pass has used."""
        ratio = (window.observations.value - prediction.mean) / window.assumed_error
        return float(self.context.total(np.square(ratio[window.used])))
