"""A cycle's innovations in a few numbers for each variable: the rows of innovations.csv."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Floats
from hpcda.observations.quality import COMPARED, IS_COMPARED, Flag
from hpcda.observations.window import Outcome
from hpcda.parallel.sums import Sums

REJECTED = (Flag.GROSS_ERROR, Flag.BUDDY_CHECK)  # for disagreeing with the background
UNUSABLE = (
    Flag.MISSING_VALUE,
    Flag.OUT_OF_RANGE,
    Flag.NOT_IN_MODEL,
    Flag.BELOW_GROUND,
    Flag.ABOVE_TOP,
    Flag.HEIGHT_MISMATCH,
    Flag.OUTSIDE_DOMAIN,
)
FLAGS = len(Flag)
# Which of the counts of `Innovations` each flag adds to.
TALLIES = np.array(
    [
        np.isin(np.arange(FLAGS), flags)
        for flags in (list(Flag), COMPARED, [Flag.ASSIMILATED], REJECTED, UNUSABLE)
    ],
    int,
).T
FAR = 5.0  # predicted standard deviations
AS_PREDICTED = 1.2  # the greatest ratio of a healthy filter


class Innovations(NamedTuple):
    """Sizes are roots of mean squares over the compared observations, rejected ones included.

    The background is the one that the filter got, after any correction of its bias.
    """

    variable: str  # empty for all that the model does not have
    observations: int
    compared: int
    assimilated: int
    rejected: int
    unusable: int
    bias: float  # the mean of observation minus background
    misfit: float  # of observation minus background
    spread: float  # of H(background), with the inflation that the filter applied
    error: float  # as given
    assumed_error: float
    ratio: float  # of each innovation to √(spread² + assumed error²); 1 is consistent


def innovation_sums(outcome: Outcome) -> list[Sums]:
    """This rank's part of what `summarize` takes."""
    window, network = outcome.window, outcome.window.network
    groups = len(network.operator.names) + 1
    group, rows = network.operator.variable % groups, IS_COMPARED[window.qc]
    by_flag = np.bincount(group * FLAGS + window.qc, minlength=groups * FLAGS)
    counts = by_flag.reshape(groups, FLAGS) @ TALLIES

    innovation, inflation = window.innovation[rows], window.observed_inflation[rows]
    square, spread = innovation**2, inflation * window.prediction.spread[rows] ** 2
    given, assumed = window.observations.error[rows] ** 2, window.assumed_error[rows] ** 2
    ratio = square / (spread + assumed)
    near = ratio < FAR**2
    terms = innovation, square, spread, given, assumed, ratio * near, near
    return [Sums(counts[..., None]), Sums(terms, group[rows], groups)]


def summarize(variables: Sequence[str], counts: Floats, sums: Floats) -> list[Innovations]:
    """Of each variable that was observed."""
    names, means = [*variables, ""], sums / np.where(counts[:, 1] > 0, counts[:, 1], np.nan)
    columns = np.array([means[0], *np.sqrt(means[1:5]), _ratio(*means[5:])]).T.tolist()
    rows = zip(names, counts.astype(int).tolist(), columns, strict=True)
    return [Innovations(name, *tallies, *row) for name, tallies, row in rows if tallies[0]]


def _ratio(near_squares: Floats, near_share: Floats) -> Floats:
    """Far innovations are wrong reports if most are near and as predicted, and then do not count.
    Otherwise they count as FAR, so that a filter cannot look well by rejecting what it sees."""
    of_near = near_squares / np.maximum(near_share, 0.5)
    wrong_reports = (near_share > 0.5) & (of_near < AS_PREDICTED**2)
    return np.sqrt(np.where(wrong_reports, of_near, near_squares + (1 - near_share) * FAR**2))
