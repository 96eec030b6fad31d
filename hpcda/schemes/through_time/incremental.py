"""The incremental analysis update (Bloom et al. 1996; Lei and Whitaker 2016).

Each member goes back half a window before the analysis, and is forecast to half a window after it
while its increment is added gradually. That damps the fast waves that a sudden increment starts.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError
from hpcda.models.base import Model
from hpcda.observations.window import Outcome
from hpcda.schemes.base import Scheme
from hpcda.schemes.through_time.weights import weighted

if TYPE_CHECKING:
    from hpcda.passage import Passage


@dataclass
class IncrementalUpdate(Scheme):
    """The analysis that is recorded is the filter's, with its whole increment."""

    switch = Switch("filter.incremental")
    needs = (Need.ANALYSIS, Need.SIZE, Need.CYCLE)

    on: bool = parameter(
        "filter.incremental", False, "add the increment gradually during the forecast"
    )
    four_dimensional: bool = parameter("filter.four_dimensional", False)

    def __post_init__(self) -> None:
        self.copies = 16 if self.four_dimensional else 5

    def augment(self, model: Model) -> Model:
        if model.keeps_state:
            raise InputError(
                "filter.incremental goes back to the middle of a window, which a model with files "
                "or other state of its own cannot do. Leave it out."
            )
        return model

    def setup(self) -> None:
        # The members half a window before the last analysis, and the increments to add from then.
        self.earlier: Floats | None = None
        self.increments = np.empty(0)

    def through_window(self, passage: "Passage") -> Outcome:
        half = (passage.end - passage.start) / 2
        middle = passage.start + half
        if self.earlier is None:
            earlier = passage.forecast(passage.ensemble, passage.start, middle)
        else:
            before = Ensemble(self.earlier)
            earlier = passage.forecast(before, passage.start - half, middle, self.increments)
        outcome = passage.leaving(earlier, middle).analysed()
        background = outcome.window.raw_background
        self.earlier = earlier.members
        self.increments = (outcome.analysis.members - background.members)[None]
        if self.four_dimensional and self.context.filter and self.context.filter.has_weights:
            later = passage.forecast(background, passage.end, passage.end + half)
            self.increments = self.increments + self._drift(outcome, earlier, background, later)
        return outcome

    def band_state(self) -> dict[str, Array]:
        if self.earlier is None:
            return {}
        return {"earlier": self.earlier, "increments": self.increments}

    def restore(self, state: dict[str, Array]) -> None:
        self.earlier, self.increments = state.get("earlier"), state.get("increments", np.empty(0))

    def _drift(self, outcome: Outcome, *backgrounds: Ensemble) -> Floats:
        """How the increments that the weights give at three times differ from the middle one."""
        stacked = updated = Ensemble(np.hstack([each.members for each in backgrounds]))
        like = np.tile(np.arange(len(backgrounds[0].mean)), len(backgrounds))
        for window in outcome.windows:
            updated = weighted(self.context, updated, window, like)
        increments = np.array(np.split(updated.members - stacked.members, len(backgrounds), axis=1))
        return increments - increments[1]
