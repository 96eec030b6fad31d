"""The incremental analysis update (Bloom et al. 1996; Lei and Whitaker 2016).

Each member's increment is added gradually, from half a window before the analysis to half a window
after it. That damps the fast waves that a sudden increment starts.

So each window is forecast twice: for the background, and then again with the first half of the new
increment. Both times a model starts only where it would start anyway.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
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
    passes: int = parameter("filter.iterations", 1)

    def __post_init__(self) -> None:
        self.copies = 24 if self.four_dimensional else 8

    def setup(self) -> None:
        # The members with half of the last increment, and the parts of the other half.
        self.held: dict[str, Floats] = {}
        self.moving = self.four_dimensional and getattr(self.context.filter, "has_weights", False)

    def through_window(self, passage: "Passage") -> Outcome:
        start, end, half = passage.start, passage.end, (passage.end - passage.start) / 2
        ensemble = Ensemble(self.held["members"]) if self.held else passage.ensemble
        owed = self.held.get("owed", np.zeros((3 if self.moving else 1, *ensemble.members.shape)))
        background = passage.forecast(ensemble, start, end, np.concatenate([owed, 0 * owed]))
        origin = ensemble, start
        if self.four_dimensional or self.passes > 1:  # which forecast freely from the origin
            origin = passage.forecast(ensemble, start, start + half, owed), start + half
        outcome = passage.leaving(*origin, background).analysed()

        increments = np.array([outcome.analysis.members - background.members] * 2 * len(owed))
        if self.moving:
            later = passage.forecast(background, end, end + half)
            increments += self._drift(outcome, origin[0], background, later)
        now, left = np.split(increments / len(increments), 2)
        members = passage.forecast(ensemble, start, end, np.concatenate([owed, now])).members
        self.held = {"members": members, "owed": left}
        return outcome

    def band_state(self) -> dict[str, Array]:
        return self.held

    def restore(self, state: dict[str, Array]) -> None:
        self.held = state

    def _drift(self, outcome: Outcome, *backgrounds: Ensemble) -> Floats:
        """How the increment at the end of each of six parts differs from that of the analysis.

        The weights give it for three backgrounds, and it is linear in time between those.
        """
        stacked = updated = Ensemble(np.hstack([each.members for each in backgrounds]))
        like = np.tile(np.arange(len(backgrounds[0].mean)), 3)
        for window in outcome.windows:
            updated = weighted(self.context, updated, window, like)
        before, middle, after = np.split(updated.members - stacked.members, 3, axis=1)
        return np.array(
            [abs(n) / 3 * ((before if n < 0 else after) - middle) for n in range(-2, 4)]
        )
