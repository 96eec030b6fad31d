"""Errors that are correlated within a report: between its levels, or between its channels.

A block is the rows of one platform, place, station, time and variable. Its correlation matrix C is
factored as Q Qᵀ, and Q⁻¹ turns the rows, each divided by its error, into independent ones.

A weight w below 1 adds uncorrelated error to its row, up to the variance R/w. That leaves the
correlations √(wᵢ wⱼ) Cᵢⱼ, so a row with no weight is as good as deleted.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Protocol, Self

import numpy as np
from pydantic import BeforeValidator

from hpcda.arrays import Array, Bools, Floats, Ints
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.observations.table import Observations
from hpcda.operators import Operator
from hpcda.parallel.reproducible import keys_of, mixed, repeats_of
from hpcda.parallel.route import Route

AT_ONCE = 2_000_000  # entries of the matrices that are factored together


def _length_or_file(choice: object) -> float | str:
    if isinstance(choice, str):
        return choice
    if isinstance(choice, int | float) and not isinstance(choice, bool) and 1e-6 <= choice <= 1e6:
        return float(choice)
    raise ValueError("should be a length from 1e-6 to 1e6, or the name of a CSV file")


Correlation = Annotated[float | str, BeforeValidator(_length_or_file)]  # as a setting gives it


class Rule(Protocol):
    """How one platform's errors are correlated."""

    def places(self, table: Observations, height: Floats) -> Floats:
        """Of each row within its report; NaN if its error is correlated with no other."""

    def __call__(self, first: Floats, second: Floats) -> Floats:
        """The correlation between two places."""


@dataclass(frozen=True)
class BetweenLevels:
    length: float  # over which the correlation falls to 1/e

    def places(self, table: Observations, height: Floats) -> Floats:
        return self.length * np.round(height / self.length, 12)  # closer ones count as one

    def __call__(self, first: Floats, second: Floats) -> Floats:
        return np.exp(-np.abs(first - second) / self.length)


@dataclass(frozen=True, eq=False)
class BetweenChannels:
    channels: Floats  # ascending
    matrix: Floats

    def places(self, table: Observations, height: Floats) -> Floats:
        listed = np.isin(table.channel, self.channels)
        return np.where(listed, self.channels.searchsorted(table.channel), np.nan)

    def __call__(self, first: Floats, second: Floats) -> Floats:
        return self.matrix[first.astype(np.intp), second.astype(np.intp)]


def rules_of(
    key: str, chosen: Mapping[str, float | str], layout: Layout, columns: Sequence[str]
) -> dict[str, Rule]:
    """By platform, from a setting. `columns` are the optional ones that the observations fill."""
    rules: dict[str, Rule] = {}
    for platform, choice in sorted(chosen.items()):
        if isinstance(choice, str):
            from hpcda.observations.channel_correlations import read_correlations

            rules[platform] = BetweenChannels(*read_correlations(Path(choice)))
            if "channel" not in columns:
                raise InputError(f"{key}.{platform} would be ignored: no observation has a channel")
        elif len(layout.sigma):
            rules[platform] = BetweenLevels(choice)
        else:
            raise InputError(f"{key}.{platform} would be ignored: the model has no levels")
    return rules


@dataclass(frozen=True, eq=False)
class Correlations:
    """Those of some rows. A block's rows have one owner, and travel together."""

    rules: Sequence[Rule]
    rule: Ints  # of each row, or -1 if it is in no block
    block: Array  # 64 bits that its rows share
    place: Floats
    variance: Floats  # that the correlations belong to; what a filter assumes beyond it has none

    @classmethod
    def of(
        cls, rules: Mapping[str, Rule], table: Observations, operator: Operator, height: Floats
    ) -> Self:
        """`height` is the operator's `log_sigma`. A place that comes again starts a new block."""
        height = np.where(operator.on_levels & ~operator.deep, height, np.nan)
        rule, place = np.full(len(table), -1), np.full(len(table), np.nan)
        for number, (platform, own) in enumerate(rules.items()):
            rows = table.platform == platform
            rule[rows], place[rows] = number, own.places(table, height)[rows]
        labels = table.platform, table.station, table.time.astype(float), table.variable
        report = keys_of(*table.position.T, *labels)
        block = mixed(report + repeats_of(mixed(report + (place + 0.0).view(np.uint64))))
        rule[np.isnan(place)] = -1
        return cls([*rules.values()], rule, block, place, np.square(table.error))

    @property
    def rows(self) -> Bools:
        """Those that are in a block."""
        return self.rule >= 0

    def __getitem__(self, rows: Array) -> Self:
        return type(self)(self.rules, **{name: x[rows] for name, x in self._columns.items()})

    def sent(self, route: Route) -> Self:
        """Those of the rows that arrive. All ranks call this together."""
        return type(self)(self.rules, **route.send_columns(self._columns))

    def whitened(self, values: Floats, precision: Floats) -> Floats:
        """From values of (row, any), those of independent rows with the same `precision`.

        That is each row's weight over its variance. A row with none takes no part.
        """
        result, root = values.copy(), np.sqrt(precision)[:, None]
        for rows, factor in self._factors(np.minimum(precision * self.variance, 1)):
            result[rows] = np.linalg.solve(factor, root[rows] * values[rows]) / root[rows]
        return result

    def solved(self, values: Floats, precision: Floats) -> Floats:
        """R⁻¹ times values of (row, any). The `precision` is as in `whitened`."""
        result, root = values * precision[:, None], np.sqrt(precision)[:, None]
        for rows, factor in self._factors(np.minimum(precision * self.variance, 1)):
            result[rows] = root[rows] * np.linalg.solve(
                factor @ factor.mT, root[rows] * values[rows]
            )
        return result

    def colored(self, noise: Floats) -> Floats:
        """From independent standard normal numbers, one for each row, to correlated ones."""
        result = noise.copy()
        for rows, factor in self._factors(np.ones(len(noise))):
            result[rows] = (factor @ noise[rows][..., None])[..., 0]
        return result

    @property
    def _columns(self) -> dict[str, Array]:
        return {name: values for name, values in vars(self).items() if name != "rules"}

    def _factors(self, weight: Floats) -> Iterator[tuple[Ints, Floats]]:
        """Many blocks of one size at a time: their rows, and Q of (block, row, row)."""
        for number, rule in enumerate(self.rules):
            own = np.flatnonzero((self.rule == number) & (weight > 0))
            own = own[np.argsort(self.block[own], kind="stable")]
            _, first, sizes = np.unique(self.block[own], return_index=True, return_counts=True)
            for size in np.unique(sizes[sizes > 1]).tolist():
                blocks = own[first[sizes == size, None] + np.arange(size)]
                for rows in np.array_split(blocks, 1 + blocks.size * size // AT_ONCE):
                    place, root = self.place[rows][..., None], np.sqrt(weight[rows])[..., None]
                    matrix = rule(place, place.mT) * (root * root.mT)
                    matrix[:, range(size), range(size)] = 1
                    yield rows, np.linalg.cholesky(matrix)
