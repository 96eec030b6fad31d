"""The faults that a twin experiment can plant in its observations."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from hpcda.arrays import Array, Bools, Floats
from hpcda.errors import InputError
from hpcda.observations.correlations import Correlations, Rule
from hpcda.observations.predictors import predictor
from hpcda.observations.table import Observations
from hpcda.operators import Operator
from hpcda.parallel.reproducible import keys_of, uniform_by_key
from hpcda.parallel.world import World

BIASES, CORRELATIONS = "observations.planted_biases", "observations.planted_correlations"
TEXTS = ("platform", "station", "variable")
SELECTORS = (*TEXTS, "channel")

Bias = Mapping[str, float | str]  # some selectors, and a coefficient for each of some predictors


@dataclass(frozen=True)
class Faults:
    """By default there are none. The filter is told of none of them."""

    biases: Sequence[Bias] = ()
    gross_share: float = 0.0
    gross_factor: float = 1.0
    correlations: Mapping[str, Rule] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.biases or self.gross_share or self.correlations)

    def noise(
        self, normal: Floats, lots: Floats, table: Observations, operator: Operator, truth: Floats
    ) -> Floats:
        """From independent standard normal numbers. `lots` are uniform, and choose the gross."""
        if self.correlations:
            height = operator.log_sigma(truth[operator.pressure_slots])
            normal = Correlations.of(self.correlations, table, operator, height).colored(normal)
        return np.where(lots < self.gross_share, self.gross_factor * normal, normal)

    def bias(self, table: Observations, time: datetime, truth: Floats) -> Floats:
        total = np.zeros(len(table))
        for bias in self.biases:
            rows = _chosen(bias, table)
            for name in sorted(bias.keys() - {*SELECTORS}):
                values = predictor(name, table[rows], time, truth[rows], BIASES)
                if values.dtype.kind == "U":
                    raise InputError(f"{BIASES}: the column {name} holds text, which has no slope")
                total[rows] += float(bias[name]) * values
        return total

    def refuse_idle(self, world: World, share: Observations, time: datetime) -> None:
        """All ranks call this together, each with its share of the network."""
        entries = [(BIASES, bias) for bias in self.biases]
        entries += [(CORRELATIONS, {"platform": platform}) for platform in self.correlations]
        for key, entry in entries:
            if not world.greatest(int(_chosen(entry, share).any())):
                wanted = " and ".join(f"the {n} {entry[n]!r}" for n in SELECTORS if n in entry)
                with world.alike():
                    raise InputError(f"{key} would be ignored: no simulated report has {wanted}")
        with world.together():
            self.bias(share[:0], time, np.zeros(0))


def _chosen(bias: Bias, table: Observations) -> Bools:
    rows = np.ones(len(table), bool)
    for name in bias.keys() & {*SELECTORS}:
        rows &= getattr(table, name) == bias[name]
    return rows


def dealt_out(stations: Observations, shares: Mapping[str, float]) -> Observations:
    """Each platform gets about its share of the places, the same ones for every seed."""
    if sum(shares.values()) > 1 + 1e-12:
        raise InputError("observations.platform_shares should add up to 1 at most")
    lots = uniform_by_key(0, "platforms", 0, keys_of(*stations.position.T))
    names: Array = np.array([*sorted(shares), ""])
    chosen = names[np.cumsum([shares[name] for name in names[:-1]]).searchsorted(lots)]
    return replace(stations, platform=np.where(chosen == "", stations.platform, chosen))
