"""The headline figures of a run without a truth: the rows of misfits.csv, and what they show.

They are medians of absolute differences, which a few gross errors cannot move. Real windows differ
in what they hold, such as soundings at noon and aircraft at dusk, so figures are compared only
within one platform, and between windows that have about as many of its reports.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from hpcda.arrays import Bools, Floats
from hpcda.observations.quality import IS_COMPARED
from hpcda.observations.window import Outcome
from hpcda.parallel.medians import medians

if TYPE_CHECKING:
    import pandas as pd

ALIKE = 2.0  # windows are alike within this factor of the usual count of reports


class Misfit(NamedTuple):
    """Of the compared reports of one window, rejected ones included."""

    platform: str | None  # None for all together
    variable: str
    compared: int
    background: float  # as it came, against the values as they were reported
    analysis: float


class Change(NamedTuple):
    """In the background's misfit to a variable, on the platform that reports it most."""

    variable: str
    platform: str
    windows: int  # that are alike
    before: float  # in the first of them
    after: float  # the mean over their last quarter


def median_misfits(outcome: Outcome, platforms: Sequence[str]) -> list[Misfit]:
    """All ranks call this together."""
    network, table = outcome.window.network, outcome.reports.observations
    names, rows = network.operator.names, IS_COMPARED[outcome.window.qc]
    labels = [(platform, name) for platform in (None, *platforms) for name in names]
    platform = 1 + np.searchsorted(platforms, table.platform[rows])
    variable = network.operator.variable[rows]
    label = np.r_[variable, platform * len(names) + variable]
    counts = network.band.world.reduce(np.bincount(label, minlength=len(labels)))
    seen = np.flatnonzero(counts)
    sizes = np.abs(table.value - np.array([outcome.raw_prediction.mean, outcome.fit.mean]))[:, rows]
    group = np.add.outer([0, len(seen)], seen.searchsorted(label))
    found = medians(
        network.band.world, np.tile(sizes, 2).ravel(), group.ravel(), np.tile(counts[seen], 2)
    )
    pairs = zip(seen, found.reshape(2, -1).T.tolist(), strict=True)
    return [Misfit(*labels[n], int(counts[n]), *pair) for n, pair in pairs]


def usual_count(counts: "pd.Series[int]") -> float:
    """Half of all reports are in windows that have at least so many."""
    return float(np.quantile(counts, 0.5, weights=counts, method="inverted_cdf"))


def changes(misfits: "pd.DataFrame") -> list[Change]:
    """From the rows of misfits.csv, for each variable."""
    found = []
    for variable, rows in misfits.groupby("variable", sort=False):
        platform = rows.groupby("platform")["compared"].sum().idxmax()
        rows = rows[rows["platform"] == platform]
        sizes = rows["background"].to_numpy()[_alike(rows["compared"])]
        after = float(sizes[-max(len(sizes) // 4, 1) :].mean())
        found.append(Change(str(variable), str(platform), len(sizes), float(sizes[0]), after))
    return found


def relative_sizes(misfits: "pd.DataFrame") -> Floats:
    """For each window, a mean of the background's misfits, each over the usual one of its kind."""
    logarithm = misfits["background"].clip(lower=1e-30).transform(np.log)
    usual = logarithm.groupby([misfits["platform"], misfits["variable"]]).transform("median")
    counts, time = misfits["compared"], misfits["time"]
    total = ((logarithm - usual) * counts).groupby(time).sum()
    return np.exp((total / counts.groupby(time).sum()).to_numpy())


def _alike(counts: "pd.Series[int]") -> Bools:
    usual = usual_count(counts)
    return counts.between(usual / ALIKE, usual * ALIKE).to_numpy()
