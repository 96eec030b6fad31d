"""Errors and spreads over the domain. Fields are (…, column), and `area` sums to 1."""

import math
from typing import TypeVar

import numpy as np

from hpcda.arrays import Floats

T = TypeVar("T")


def area_mean(field: Floats, area: Floats) -> Floats:
    return (field * area).sum(axis=-1)


def root_mean_square(field: Floats, area: Floats) -> Floats:
    return np.sqrt(area_mean(np.square(field), area))


def ratio(above: Floats, below: Floats) -> Floats:
    """NaN where there is nothing to divide by."""
    return above / np.where(below > 0, below, np.nan)


def covariance(a: Floats, b: Floats, area: Floats) -> Floats:
    """Of two fields about their own means."""
    a, b = (field - area_mean(field, area)[..., None] for field in (a, b))
    return area_mean(a * b, area)


def pattern_correlation(a: Floats, b: Floats, area: Floats) -> Floats:
    """NaN if either field is uniform."""
    return ratio(covariance(a, b, area), np.sqrt(covariance(a, a, area) * covariance(b, b, area)))


def crps(members: Floats, observed: Floats) -> Floats:
    """The continuous ranked probability score of members along the first axis, at every point.

    It is ⟨|x_k − y|⟩ − ½ ⟨|x_k − x_l|⟩, and for one member the absolute error. Sorting turns the
    double sum into a single one.
    """
    errors, size = np.sort(members - observed, axis=0), len(members)
    total = np.zeros(errors.shape[1:])
    for k, error in enumerate(errors):
        total += np.abs(error) - (2 * k + 1 - size) / size * error
    return total / size


def error_reduction(error: T, reference: T) -> T:
    """(reference − error)/reference, where the reference is a run without assimilation.

    Parameters
    ----------
    error, reference
        Numbers, arrays or fields of one shape and unit, such as two RMS errors.

    Examples
    --------
    >>> error_reduction(1.0, 4.0)
    0.75
    """
    return (reference - error) / reference  # type: ignore[operator]


def doubling_time(sizes: Floats, days: float) -> float:
    """Of the exponential that fits sizes from day 0 to the last best. Infinite if they decay."""
    rate = np.polyfit(np.linspace(0, days, len(sizes)), np.log2(sizes), 1)[0]
    return float(1 / rate) if rate > 0 else math.inf
