"""Schemes for an ensemble whose members each carry a bias, in the extra slots of `Augmented`."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hpcda.arrays import Floats
from hpcda.choosing import Parts, Place
from hpcda.ensemble import Ensemble
from hpcda.filters.base import Filter
from hpcda.models.augmented import Augmented
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme


class StateAugmentation(Scheme):
    """The filter updates the bias with the state, through their covariance (Li 2007, §2.3.4).

    No forecast gives the bias new spread, so after each analysis it gets back what it had.
    """

    def __init__(self, model: Augmented) -> None:
        self.own = model.base.layout.shape[0]
        self.parts = model.parts
        self.means = {kind: np.zeros(model.base.layout.shape) for kind in model.parts}

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        return self._with_spread_of(window.came, analysis, window)

    def fields(self) -> dict[str, Floats]:
        return self.means

    def _with_spread_of(self, before: Ensemble, after: Ensemble, window: Window) -> Ensemble:
        growth = (before.spread - after.spread) / np.where(after.spread > 0, after.spread, np.inf)
        growth[: self.own] = 0
        whole = window.decomposition.world.joined(after.mean)
        self.means = {kind: whole[slots] for kind, slots in self.parts.items()}
        return after.plus(after.perturbations, growth)


class BiasEnsemble(StateAugmentation):
    """A filter of its own for a bias of full dimension (Miyoshi 2005, §4.2).

    Its gain is P_b H' (H P_b H' + H P H' + R)⁻¹: the state's spread counts as observation error.
    """

    def __init__(self, model: Augmented, filter: Filter) -> None:
        super().__init__(model)
        self.filter = filter

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        own, members = self.own, background.members.copy()
        members[:, :own] = background.mean[:own] - members[:, own:]
        corrected = Ensemble(members)
        error = np.hypot(window.assumed_error, window.prediction.spread)
        seen = replace(
            window, prediction=window.observe(corrected), assumed_error=error, inflation=1.0
        )
        updated = self._with_spread_of(corrected, self.filter.analyse(corrected, seen), window)

        members = updated.members
        members[:, :own] = (
            background.members[:, :own] - self.means["bias"][:, window.decomposition.band]
        )
        return Ensemble(members)

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        own = self.own
        return Ensemble(
            np.concatenate([analysis.members[:, :own], background.members[:, own:]], axis=1)
        )


PLACE = Place.BIAS


def chosen(parts: Parts) -> Iterator[Scheme]:
    if isinstance(parts.model, Augmented):
        together = parts.settings.model_error.name == "augmented"
        yield (
            StateAugmentation(parts.model) if together else BiasEnsemble(parts.model, parts.filter)
        )
