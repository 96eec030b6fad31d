"""Observation errors, estimated while cycling by OMA×OMB (Desroziers et al. 2005; Li et al. 2009a).

    R° = mean of (observation − analysis)(observation − background)

Each platform and variable has one factor on the variances that its observations came with, so
errors that vary with height keep their profile.
"""

from collections.abc import Sequence
from dataclasses import astuple, dataclass

import numpy as np

from hpcda.arrays import Array, Floats, Ints
from hpcda.component import Need, Switch, parameter
from hpcda.observations.window import Outcome, Window
from hpcda.parallel.sums import Sums
from hpcda.schemes.base import Estimate, Scheme
from hpcda.schemes.smoothing import Smoothed

# A raw estimate may be negative, or huge during a cold start. It is held within these multiples
# of the current one, which a settled estimate from enough observations never meets.
LIMITS = 0.04, 4.0

Group = tuple[str, str]  # platform, variable


@dataclass
class EstimateErrors(Scheme):
    switch = Switch("observations.estimate_errors")
    needs = (Need.ANALYSIS, Need.CYCLE)

    on: bool = parameter(
        "observations.estimate_errors",
        False,
        "estimate each platform's and variable's error while cycling",
    )
    first_factor: float = parameter("observations.assumed_error_factor", 1.0)
    forgetting: float = parameter("inflation.forgetting", 1.03)

    def setup(self) -> None:
        self.first = self.first_factor**2  # on the variances of a group that has not been seen
        self.names = dict.fromkeys([*self.context.layout.slots, *self.context.derived])
        self.groups = [(p, v) for p in self.context.platforms for v in self.names]
        self.factors: dict[Group, Smoothed] = {}
        self.given: dict[Group, float] = {}  # the mean variance, as last seen

    def error_factor(self, window: Window) -> Floats:
        factors = [self.factors[g].value if g in self.factors else self.first for g in self.groups]
        group = self._group(window)
        return np.where(group < 0, 1, np.sqrt(factors)[group] / self.first_factor)

    def tally(self, outcome: Outcome) -> Sequence[Sums]:
        window, table = outcome.window, outcome.window.observations
        variance = np.square(table.error)
        products = (table.value - outcome.fit.mean) * window.innovation / variance
        terms = np.array([np.ones(len(table)), products, variance])[:, window.used]
        return [Sums(terms, self._group(window)[window.used], len(self.groups))]

    def learn(self, outcome: Outcome, totals: Sequence[Floats]) -> None:
        for group, count, product, given in zip(self.groups, *totals[0].tolist(), strict=True):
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

    def state(self) -> dict[str, Array]:
        numbers = [(*astuple(factor), self.given[group]) for group, factor in self.factors.items()]
        return {"groups": np.array(list(self.factors), str), "numbers": np.array(numbers)}

    def restore(self, state: dict[str, Array]) -> None:
        for group, (*factor, given) in zip(
            state["groups"].tolist(), state["numbers"].tolist(), strict=True
        ):
            self.factors[tuple(group)], self.given[tuple(group)] = Smoothed(*factor), given

    def _group(self, window: Window) -> Ints:
        """Of each observation; negative if the model lacks its variable."""
        variable = window.network.operator.variable
        platform = np.searchsorted(self.context.platforms, window.observations.platform)
        return np.where(variable < 0, -1, platform * len(self.names) + variable)
