"""Empirical orthogonal functions, from the products between samples: there are fewer of those."""

from collections.abc import Iterable

import numpy as np

from hpcda.arrays import Floats


def leading_modes(anomalies: Iterable[Floats], count: int) -> tuple[Floats, Floats]:
    """The amplitudes, of (sample, mode) and mean square 1, and each mode's share of the variance.

    `anomalies` are arrays of (sample, value), already scaled. A mode's extreme is positive.
    """
    variances, vectors = np.linalg.eigh(sum(part @ part.T for part in anomalies))
    vectors = vectors[:, ::-1][:, :count]
    vectors = vectors * np.sign(vectors[np.abs(vectors).argmax(axis=0), np.arange(count)])
    return vectors * len(vectors) ** 0.5, variances[::-1][:count] / variances.sum()
