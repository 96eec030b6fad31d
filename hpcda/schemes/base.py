"""The small objects that the cycle calls before and after the filter."""

from typing import NamedTuple

from hpcda.arrays import Array, Floats
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Prediction, Window


class Estimate(NamedTuple):
    """A row of estimates.csv."""

    name: str
    value: float
    platform: str = ""
    variable: str = ""


class Remembering:
    """A part of the run that may carry something from one cycle to the next."""

    def start(self) -> None:
        """Slow preparations, such as training. A resumed run calls `recall` instead."""

    def memory(self) -> dict[str, Array]:
        """What the checkpoint must keep. It has to be the same on every rank."""
        return {}

    def recall(self, memory: dict[str, Array]) -> None:
        """Take up what `memory` returned."""


class Scheme(Remembering):
    """Override the steps that a scheme needs. All ranks call them, each with its own band."""

    def prepare(self, background: Ensemble, window: Window) -> Ensemble:
        """Before the gross-error check. A new ensemble is compared with the observations again."""
        return background

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        """With the observations that will be used. A new ensemble is compared with them again."""
        return background

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        return analysis

    def learn(self, window: Window, analysis: Prediction) -> None:
        """At the end of a cycle, with H(analysis)."""

    def estimates(self) -> list[Estimate]:
        """Numbers to record for this cycle."""
        return []

    def fields(self) -> dict[str, Floats]:
        """Whole fields of (slot, column) to record, by kind: "inflation", "bias" or "shift"."""
        return {}
