"""Observation errors, estimated while cycling by OMA×OMB (Desroziers et al. 2005; Li et al. 2009a).

    R° = mean of (observation − analysis)(observation − background)

Each platform and variable has one factor on the variances that its observations came with, so
errors that vary with height keep their profile.
"""

from collections.abc import Iterator
from dataclasses import astuple, dataclass, field

import numpy as np

from hpcda.arrays import Array, Ints
from hpcda.choosing import Parts, Place
from hpcda.ensemble import Ensemble
from hpcda.observations.window import Prediction, Window
from hpcda.schemes.base import Estimate, Scheme
from hpcda.schemes.inflation.smoothing import Smoothed

# A raw estimate may be negative, or huge during a cold start. It is held within these multiples
# of the current one, which a settled estimate from enough observations never meets.
LIMITS = 0.04, 4.0

Group = tuple[str, str]  # platform, variable


@dataclass
class EstimateErrors(Scheme):
    first: float  # the factor on the variances of a group that has not been seen yet
    forgetting: float  # κ
    factors: dict[Group, Smoothed] = field(default_factory=dict)
    given: dict[Group, float] = field(default_factory=dict)  # the mean variance, as last seen

    def prepare(self, background: Ensemble, window: Window) -> Ensemble:
        groups, index = self._groups(window)
        factors = [self.factors[g].value if g in self.factors else self.first for g in groups]
        window.assumed_error = window.error * np.sqrt(factors)[index]
        return background

    def learn(self, window: Window, analysis: Prediction) -> None:
        (groups, index), used = self._groups(window), window.used
        variance = np.square(window.error[used])
        products = ((window.value - analysis.mean) * window.innovation)[used] / variance
        sums = (
            np.bincount(index[used], x, len(groups)).tolist() for x in (None, products, variance)
        )
        for group, count, product, given in zip(groups, *sums, strict=True):
            if count:
                factor = self.factors.setdefault(group, Smoothed(self.first))
                raw = min(max(product / count, LIMITS[0] * factor.value), LIMITS[1] * factor.value)
                factor.update(max(raw, 1e-4 * self.first), count, self.forgetting)
                self.given[group] = given / count

    def estimates(self) -> list[Estimate]:
        return [
            Estimate("observation_error", (self.factors[group].value * given) ** 0.5, *group)
            for group, given in sorted(self.given.items())
        ]

    def memory(self) -> dict[str, Array]:
        numbers = [(*astuple(factor), self.given[group]) for group, factor in self.factors.items()]
        return {"groups": np.array(list(self.factors), str), "numbers": np.array(numbers)}

    def recall(self, memory: dict[str, Array]) -> None:
        for group, (*state, given) in zip(
            memory["groups"].tolist(), memory["numbers"].tolist(), strict=True
        ):
            self.factors[tuple(group)], self.given[tuple(group)] = Smoothed(*state), given

    def _groups(self, window: Window) -> tuple[list[Group], Ints]:
        def find() -> tuple[list[Group], Ints]:
            table = window.observations
            names = np.strings.add(np.strings.add(table.variable, "/"), table.platform)
            _, first, index = np.unique(names, return_index=True, return_inverse=True)
            return list(
                zip(table.platform[first].tolist(), table.variable[first].tolist(), strict=True)
            ), index

        return window.decomposition.plan("groups", find)


PLACE = Place.OBSERVATION_ERRORS


def chosen(parts: Parts) -> Iterator[Scheme]:
    observing = parts.settings.observations
    if observing.estimate_errors:
        yield EstimateErrors(observing.assumed_error_factor**2, parts.settings.inflation.forgetting)
