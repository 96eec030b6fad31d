"""Schemes for an ensemble whose members each carry a bias, in the extra slots of `Augmented`."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hpcda.arrays import Floats
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.models.augmented import FORMS, Augmented
from hpcda.models.base import Model
from hpcda.observations.window import Window
from hpcda.parallel.reproducible import generator
from hpcda.schemes.base import Scheme
from hpcda.schemes.inflation.additive import draw


@dataclass
class BiasMembers(Scheme):
    """No forecast gives the bias new spread, so after each analysis it gets back what it had."""

    needs = (Need.ANALYSIS, Need.ENSEMBLE, Need.CYCLE, Need.TENDENCIES, Need.WHOLE_WINDOWS)

    spread: float = parameter(
        "model_error.bias_spread",
        0.2,
        "of the members' biases, as a multiple of six-hour tendencies",
        gt=0,
        le=10,
    )
    form = "carried"

    def augment(self, model: Model) -> Model:
        return Augmented(model, self.form)

    def setup(self) -> None:
        self.own = self.context.layout.shape[0]
        self.means = np.zeros((len(FORMS[self.form]), self.own, len(self.context.band)))

    def first_ensemble(self, ensemble: Ensemble) -> Ensemble:
        """The first biases are small multiples of tendencies, with a mean of zero."""
        library, parts = self.context.model_errors()["tendencies"], [ensemble.members]
        for part in range(len(self.means)):
            random = generator(self.context.seed, "first biases", member=part + 1)
            parts.append(self.spread * draw(library, random, ensemble.size).perturbations)
        return Ensemble(np.concatenate(parts, axis=1))

    def fields(self) -> dict[str, Floats]:
        return dict(zip(FORMS[self.form], self.means, strict=True))

    def _with_spread_of(self, before: Ensemble, after: Ensemble) -> Ensemble:
        self.means = after.mean[self.own :].reshape(self.means.shape)
        return after.with_spread(np.vstack([after.spread[: self.own], before.spread[self.own :]]))


@dataclass
class StateAugmentation(BiasMembers):
    """The filter updates the bias with the state, through their covariance (Li 2007, §2.3.4)."""

    switch = Switch("model_error.name", "augmented")

    form: Literal["I", "II", "III"] = parameter(
        "model_error.form", "I", "the bias is added in each forecast, shifts the attractor, or both"
    )

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        return self._with_spread_of(window.raw_background, analysis)


class BiasEnsemble(BiasMembers):
    """A filter of its own for a bias of full dimension (Miyoshi 2005, §4.2).

    Its gain is P_b H' (H P_b H' + H P H' + R)⁻¹: the state's spread counts as observation error.
    """

    switch = Switch("model_error.name", "bias-ensemble")

    def before_analysis(self, background: Ensemble, window: Window) -> Ensemble:
        assert self.context.filter
        state, bias = np.split(background.members, 2, axis=1)
        corrected = Ensemble(np.hstack([background.mean[: self.own] - bias, bias]))
        error = np.hypot(window.assumed_error, window.prediction.spread)
        seen = replace(
            window, prediction=window.observe(corrected), assumed_error=error, inflation=1.0
        )
        updated = self._with_spread_of(corrected, self.context.filter.update(corrected, seen))
        return Ensemble(np.hstack([state - self.means[0], updated.members[:, self.own :]]))

    def after_analysis(self, background: Ensemble, analysis: Ensemble, window: Window) -> Ensemble:
        own = self.own
        return Ensemble(np.hstack([analysis.members[:, :own], background.members[:, own:]]))
