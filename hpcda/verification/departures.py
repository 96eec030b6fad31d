"""Statistics of the rows of the departure files."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hpcda.arrays import Ints
from hpcda.verification.innovations import REJECTED
from hpcda.verification.pooling import pool

COLUMNS = (
    "value",
    "bias_correction",
    "background",
    "analysis",
    "background_spread",
    "assumed_error",
    "qc",
)
MEANS = ("rejected (%)", "mean O−B", "mean O−A")
SIZES = ("RMS O−B", "RMS O−A", "assumed error", "predicted")


def departure_statistics(tables: Iterable[pd.DataFrame], by: Sequence[str]) -> pd.DataFrame:
    """The `count`, `MEANS` and `SIZES` of each group. One table of `COLUMNS` is held at a time."""
    parts = []
    for table in tables:
        value = table["value"] - table.get("bias_correction", 0)
        before, after = value - table["background"], value - table["analysis"]
        rejected, error = 100.0 * table["qc"].isin(REJECTED), table["assumed_error"]
        predicted = predicted_size(table["background_spread"], error)
        terms = rejected, before, after, before, after, error, predicted
        named = table[list(by)].assign(**dict(zip(MEANS + SIZES, terms, strict=True)))
        parts.append(pool(named, by, SIZES, MEANS).reset_index())
    return pool(pd.concat(parts), by, SIZES, MEANS, "count")


def predicted_size(spread: "pd.Series[float]", error: "pd.Series[float]") -> "pd.Series[float]":
    """Of innovations, if the background's spread and the observations' error are both right."""
    return (spread**2 + error**2) ** 0.5


def rank_counts(ranks: ArrayLike, members: int) -> Ints:
    """Of the ranks 1 to K + 1. An observation that was not compared has the rank 0."""
    return np.bincount(ranks, minlength=members + 2)[1:]


def missing_rate(histogram: "pd.Series[int] | Sequence[int]") -> float:
    """The share of the two end ranks, minus the 2/(K + 1) of a flat histogram.

    Meng (2007) counts less than 0.1 as flat.

    Parameters
    ----------
    histogram
        The K + 1 counts of a `rank_histogram`.

    Examples
    --------
    >>> missing_rate([3, 1, 1, 3])
    0.25
    """
    counts = np.asarray(histogram)
    return float((counts[0] + counts[-1]) / counts.sum() - 2 / len(counts))
