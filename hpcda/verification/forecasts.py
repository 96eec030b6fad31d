"""A forecast's scores, as tallies that add up over forecasts. A tally begins with its count.

`normal` is the climate's mean, and so the zero of the anomalies.
"""

from typing import NamedTuple

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.ensemble import Ensemble
from hpcda.verification.scores import area_mean, crps, pattern_correlation, ratio, root_mean_square

SCORES = ("rmse", "bias", "anomaly_correlation", "spread", "crps")


class Group(NamedTuple):
    """Values that are scored together."""

    variable: str
    level: float | None


def field_tallies(forecast: Ensemble, truth: Floats, normal: Floats, area: Floats) -> Floats:
    """A row for each slot. Every forecast is scored over the domain, and the scores averaged."""
    error = forecast.mean - truth
    columns = (
        np.ones(len(error)),
        root_mean_square(error, area),
        area_mean(error, area),
        pattern_correlation(forecast.mean - normal, truth - normal, area),
        root_mean_square(forecast.spread, area),
        area_mean(crps(forecast.members, truth), area),
    )
    return np.column_stack(columns)


def field_scores(total: Floats) -> Floats:
    """`SCORES`, from a slot's `field_tallies` added up."""
    return ratio(total[1:], total[0])


def report_tallies(forecast: Ensemble, observed: Floats, normal: Floats, group: Ints) -> Floats:
    """A row for each group of reports. Those of all forecasts are pooled, and then scored."""
    f, o, error = forecast.mean - normal, observed - normal, forecast.mean - observed
    terms = np.ones(len(o)), error**2, error, f, o, f * f, o * o, f * o, forecast.spread**2
    sums = [np.bincount(group, term) for term in (*terms, crps(forecast.members, observed))]
    return np.column_stack(sums)


def report_scores(total: Floats) -> Floats:
    """`SCORES`, from a group's `report_tallies` added up."""
    square, bias, f, o, ff, oo, fo, variance, mean_crps = total[1:] / total[0]
    deviations = np.sqrt(np.maximum([ff - f * f, oo - o * o], 0))
    correlation = ratio(fo - f * o, deviations.prod() * (total[0] > 1))
    return np.array([np.sqrt(square), bias, correlation, np.sqrt(variance), mean_crps])
