"""What a reader returns."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from hpcda.arrays import Bools, Floats
from hpcda.observations.table import Observations

_STAND_INS = (
    -99.9,
    -999,
    -999.9,
    -999.99,
    -9999,
    -9999.9,
    -9999.99,
    -99999,
    -888888,
    -999999,
    999999,
)


@dataclass
class Reading:
    observations: Observations
    left_out: Counter[str] = field(default_factory=Counter)  # how many rows, by reason

    def leave_out(self, rows: Bools, reason: str) -> None:
        if rows.any():
            self.left_out[reason] += int(rows.sum())
            self.observations = self.observations[~rows]


def without_stand_ins(values: Floats, least: float = -200) -> Floats:
    """NaN in place of the numbers that files use for "missing", where they lie below `least`."""
    stand_in = np.isin(values, _STAND_INS) & ((values < least) | (values > 0))
    return np.where(stand_in | ~(np.abs(values) < 1e9), np.nan, values + 0.0)
