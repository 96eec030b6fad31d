"""Whether a filter is healthy, from one number a cycle. The log's warning and the report share it.

The `ratio` is the size of the innovations over what the spread and the observation errors predict.
It is near 1 in a healthy filter, and needs no truth. It may be high for a while after a cold start,
when the spread falls faster than the error, so it is held against a run only once the innovations
have stopped shrinking.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum

import numpy as np

from hpcda.arrays import Floats
from hpcda.verification.innovations import AS_PREDICTED, Innovations

PATIENCE = 16  # cycles with observations, before a run is called settled or its ratio high
HIGH_RATIO = 1.5  # the log warns above this
RATIO_RANGE = 0.8, AS_PREDICTED  # of a healthy filter, once it has settled
ERROR_TO_SPREAD_RANGE = 0.5, 1.5  # likewise
BLIND = 3.0  # an error of so many spreads is one that the filter cannot see
BLOWN_UP = 1e3  # times a variable's first size: an error that no working run comes near


class State(Enum):
    CONVERGED = "Converged"
    SPINNING_UP = "Still spinning up"
    TOO_LITTLE_SPREAD = "Too little spread"
    TOO_MUCH_SPREAD = "Too much spread"
    DIVERGED = "Diverged"


@dataclass(frozen=True)
class HealthSeries:
    """How a run went. Each series has a value for each cycle, or for an even sample of them."""

    size: Floats  # of the error against a truth, or else of the median misfits
    cold_size: float | None  # of the first background, if that knew nothing
    misfit: Floats  # of the background, in units of the observation errors
    ratio: Floats | None  # None for a single state, which predicts no size for its innovations
    error_to_spread: Floats | None  # of the analysis; None without a truth, too


def pooled(groups: Sequence[Innovations]) -> tuple[float, float]:
    """Over all variables: the ratio, and the misfit in units of the errors as given."""
    compared = [group for group in groups if group.compared]
    count = sum(group.compared for group in compared)
    ratio = sum(group.compared * group.ratio**2 for group in compared)
    misfit = sum(group.compared * (group.misfit / group.error) ** 2 for group in compared)
    return (ratio / count) ** 0.5, (misfit / count) ** 0.5


def lately(series: Floats) -> float:
    """The root mean square of the last quarter, which is fair even to one observation a cycle."""
    return float(np.sqrt(np.mean(np.square(series[-max(len(series) // 4, 1) :]))))


def is_falling(sizes: Floats, parts: int = 4) -> bool:
    """Whether the last part lies below all others: far below, or a little and beyond the noise."""
    *earlier, last = np.array_split(sizes, parts)
    lowest = min(earlier, key=lambda part: float(np.median(part)))
    apart = np.quantile(last, 0.75) < np.quantile(lowest, 0.25)
    return bool(np.median(last) < (0.92 if apart else 0.75) * np.median(lowest))


def stays_high(history: Sequence[Sequence[float]]) -> bool:
    """`history` has what `pooled` returned, for each cycle so far or just the latest ones."""
    recent = history[-PATIENCE:]
    if len(recent) < PATIENCE or sum(ratio <= HIGH_RATIO for ratio, _ in recent) > PATIENCE // 4:
        return False
    return not is_falling(np.array(recent)[:, 1], parts=2)


def best(sizes: Floats) -> float:
    """The lowest level that was held for a while."""
    parts = np.array_split(sizes, min(max(len(sizes) // 4, 1), 16))
    return min(float(np.median(part)) for part in parts)


def has_diverged(series: HealthSeries) -> bool:
    """The filter is blind to its error, and that is back where it began or well above its best."""
    size, cold = lately(series.size), series.cold_size or np.inf
    blind = lately(series.misfit if series.ratio is None else series.ratio) > HIGH_RATIO
    if series.error_to_spread is not None:
        if size > 1.5 * cold:  # blown up, and perhaps its spread with it
            return True
        blind |= lately(series.error_to_spread) > BLIND
    return blind and (size > 0.8 * cold or size > 2 * best(series.size))


def spread_fault(series: HealthSeries) -> State | None:
    """By the innovations, and by the truth where there is one."""
    measures = (series.ratio, RATIO_RANGE), (series.error_to_spread, ERROR_TO_SPREAD_RANGE)
    found = [(lately(series), *limits) for series, limits in measures if series is not None]
    if any(value > high for value, _, high in found):
        return State.TOO_LITTLE_SPREAD
    return State.TOO_MUCH_SPREAD if any(value < low for value, low, _ in found) else None


def judge(series: HealthSeries) -> State:
    cycles = len(series.size)
    if cycles < PATIENCE // 2 or is_falling(series.size):
        return State.SPINNING_UP
    if has_diverged(series):
        return State.DIVERGED
    return State.SPINNING_UP if cycles < PATIENCE else spread_fault(series) or State.CONVERGED
