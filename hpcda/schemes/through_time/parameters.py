"""Estimating a model's parameters along with its state (Aksoy et al. 2006; Ruiz et al. 2013).

Each member runs with values of its own. Every point's weights give an analysis of them, and the new
values are the mean of those by area, over the points that an observation reaches.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.special import expit

from hpcda.arrays import Array, Floats
from hpcda.component import Need, Switch, parameter
from hpcda.ensemble import Ensemble
from hpcda.errors import InputError, check_name
from hpcda.models.base import Model
from hpcda.observations.window import Outcome
from hpcda.parallel.reproducible import generator
from hpcda.schemes.base import Estimate, Scheme
from hpcda.schemes.through_time.weights import require_weights, smoothed

if TYPE_CHECKING:
    from hpcda.passage import Passage


class Unknown(NamedTuple):
    """A parameter. With bounds it is analysed as its logarithm or its logit."""

    start: float
    spread: float
    least: float = -math.inf
    most: float = math.inf

    def value(self, z: Floats) -> Floats:
        """z is 0 at the start, and a unit of it is the first spread there."""
        below, above = self.start - self.least, self.most - self.start
        if math.isinf(below) and math.isinf(above):
            return self.start + self.spread * z
        z = self.spread * (1 / below + 1 / above) * z
        if math.isinf(above):
            return self.least + below * np.exp(z)
        if math.isinf(below):
            return self.most - above * np.exp(-z)
        return self.least + (below + above) * expit(z + math.log(below / above))


def unknowns_in(table: Mapping[str, float]) -> dict[str, Unknown]:
    """From keys such as "forcing.start"."""
    entries: dict[str, dict[str, float]] = {}
    for key, value in sorted(table.items()):
        name, _, part = key.rpartition(".")
        check_name(f"estimation.parameters.{key}", part, list(Unknown._fields))
        entries.setdefault(name, {})[part] = value
    for name, parts in entries.items():
        if not {"start", "spread"} <= parts.keys():
            raise InputError(f"estimation.parameters.{name} needs both a start and a spread")
        start, spread, least, most = Unknown(**parts)
        if not (spread > 0 and least < start < most):
            raise InputError(
                f"estimation.parameters.{name}: spread should be above 0, and start between least "
                "and most"
            )
    return {name: Unknown(**parts) for name, parts in entries.items()}


@dataclass
class EstimateParameters(Scheme):
    """No forecast gives the values new spread, and chance correlations take it away far too soon.

    So after n analyses it is at least 1/√(1 + n/N) of the first, as if all told equally much.
    """

    switch = Switch("estimation.parameters")
    needs = (Need.ANALYSIS, Need.ENSEMBLE, Need.CYCLE)

    table: dict[str, float] = parameter(
        "estimation.parameters",
        {},
        "by name: { forcing = { start = 6.0, spread = 1.0 } }, perhaps with least and most",
    )
    floor: float = parameter(
        "estimation.floor", 0.1, "the least spread, as a share of the first", ge=0, le=1
    )

    patience: float = parameter(
        "estimation.patience",
        10.0,
        "the variance takes at least so many cycles to halve; 0 leaves it to the filter",
        ge=0,
    )

    def __post_init__(self) -> None:
        self.unknowns = unknowns_in(self.table)

    def augment(self, model: Model) -> Model:
        """This only checks the names, before any long work."""
        model.with_parameters({name: own.start for name, own in self.unknowns.items()})
        return model

    def setup(self) -> None:
        require_weights(self.context, self.switch.key)
        shape = self.context.members, len(self.unknowns)
        drawn = Ensemble(generator(self.context.seed, "parameters").standard_normal(shape))
        self.z: Floats = drawn.perturbations / drawn.spread

    def through_window(self, passage: "Passage") -> Outcome:
        passage.use_parameters(self._values())
        outcome = passage.analysed()
        analysed = Ensemble(self.z + self._increments(outcome))
        least = max(self.floor, math.sqrt(self.patience / (self.patience + outcome.window.cycle)))
        self.z = analysed.with_spread(analysed.spread.clip(least, 1)).members
        return outcome

    def estimates(self) -> list[Estimate]:
        return [
            Estimate(name + suffix, value)
            for name, values in self._values().items()
            for suffix, value in (("", values.mean()), ("_spread", values.std(ddof=1)))
        ]

    def state(self) -> dict[str, Array]:
        return {"z": self.z}

    def restore(self, state: dict[str, Array]) -> None:
        self.z = state["z"]

    def _values(self) -> dict[str, Floats]:
        return {
            n: own.value(z) for (n, own), z in zip(self.unknowns.items(), self.z.T, strict=True)
        }

    def _increments(self, outcome: Outcome) -> Floats:
        """Of (member, parameter). A copy of each parameter lies at every height of every column."""
        context, (k, count) = self.context, self.z.shape
        heights = [slots[0] for slots in context.localization.vertical.groups.values()]
        shape = k, count, len(heights), len(context.band)
        copies = np.broadcast_to(self.z[:, :, None, None], shape)
        before = Ensemble(copies.reshape(k, count * len(heights), shape[-1]))
        after, _ = smoothed(context, before, outcome.windows, np.tile(heights, count))
        change = after.members.reshape(shape) - copies
        area = context.band.area * change.any(axis=(0, 1))
        terms = (area * change).reshape(k, count, area.size)
        return context.total(terms) / (context.total(area.ravel()) or 1)
