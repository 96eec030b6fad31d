"""The small objects that the cycle calls before and after the filter."""

from hpcda.arrays import Array
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Window


class Remembering:
    """A part of the run that may carry something from one cycle to the next."""

    def memory(self) -> dict[str, Array]:
        """What the checkpoint must keep. It has to be the same on every rank."""
        return {}

    def recall(self, memory: dict[str, Array]) -> None:
        """Take up what `memory` returned."""


class Scheme(Remembering):
    """Override the steps that a scheme needs. Each sees this rank's band."""

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        return background

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        return analysis
