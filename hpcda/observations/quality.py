"""A flag on every observation that says what became of it."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from hpcda.arrays import Bools
from hpcda.observations.table import Observations
from hpcda.variables import KNOWN, Variable


class Flag(IntEnum):
    """The numbers are stored in files, and never change."""

    ASSIMILATED = 0
    MISSING_VALUE = 1  # or no error, level or station height
    OUT_OF_RANGE = 2  # impossible, or in the wrong unit
    NOT_IN_MODEL = 3
    BELOW_GROUND = 4
    ABOVE_TOP = 5
    HEIGHT_MISMATCH = 6
    GROSS_ERROR = 7
    PASSIVE = 8  # good, and scored, but not used
    OUTSIDE_DOMAIN = 9  # or on a masked point
    DUPLICATE = 10
    BUDDY_CHECK = 11
    EXCLUDED_STATION = 12
    THINNED = 13
    IN_SUPER_OBSERVATION = 14  # averaged into the row of a neighbour

    @property
    def in_words(self) -> str:
        return self.name.lower().replace("_", " ")


# These have a background and an analysis that mean something, and count in scores.
COMPARED = (
    Flag.ASSIMILATED,
    Flag.GROSS_ERROR,
    Flag.PASSIVE,
    Flag.BUDDY_CHECK,
    Flag.THINNED,
    Flag.IN_SUPER_OBSERVATION,
)

IS_COMPARED = np.isin(np.arange(len(Flag)), COMPARED)  # by flag
HIGHEST_PRESSURE = 1150  # hPa


def out_of_range(observations: Observations, variables: Sequence[Variable] = ()) -> Bools:
    """`variables` are a model's, whose own ranges come first."""
    wrong = (observations.pressure > HIGHEST_PRESSURE) | (observations.pressure <= 0)
    for variable in (KNOWN | {own.name: own for own in variables if _ranged(own)}).values():
        least, greatest = variable.plausible
        outside = (observations.value < least) | (observations.value > greatest)
        wrong |= outside & (observations.variable == variable.name)
    return wrong


def _ranged(variable: Variable) -> bool:
    """The usual range for its name holds only in the usual unit."""
    usual = KNOWN.get(variable.name, variable).units
    return bool(np.isfinite(variable.plausible).any()) or variable.units not in (usual, "1")
