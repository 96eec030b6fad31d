"""The rows of scores.csv, from each rank's band of a cycle's fields."""

import numpy as np

from hpcda.arrays import Floats
from hpcda.parallel.sums import Sums


def score_sums(mean: Floats, spread: Floats, truth: Floats | None, area: Floats) -> Sums:
    """Fields are of (slot, column), and `area` sums to 1 over all bands."""
    if truth is None:
        return Sums(np.square(spread[None]) * area)
    error = mean - truth
    return Sums(np.array([np.square(error), error, np.square(spread)]) * area)


def scores_from(totals: Floats) -> Floats:
    """The RMSE, bias and spread by slot; without a truth, the spread alone."""
    scores = totals.copy()
    scores[::2] = np.sqrt(totals[::2])
    return scores
