"""Columns on pressure levels: between the levels, beyond them, and where values are missing."""

from typing import NamedTuple

import numpy as np

from hpcda.arrays import Array, Floats
from hpcda.io.gridded.quantities import MIXING, RH, Q, Quantity, T, Z
from hpcda.physics import LAPSE_EXPONENT

# Beyond its last value a quantity is proportional to this power of the pressure; by default 0.
_POWER_ABOVE = {Q: 3.0, RH: 3.0, MIXING: 3.0}
_POWER_BELOW = {T: LAPSE_EXPONENT}


class Profiles(NamedTuple):
    quantity: Quantity
    pressure: Floats  # Pa, top first
    values: Floats  # of (level, column)

    def at(self, pressure: Floats) -> Floats:
        """Linear in ln p. The pressure is of (level, column), or broadcasts to that."""
        levels = np.log(self.pressure)
        place = np.interp(np.log(pressure), levels, np.arange(len(levels)))
        upper = np.minimum(place.astype(np.intp), len(levels) - 2)
        above, below = (np.take_along_axis(self.values, k, axis=0) for k in (upper, upper + 1))
        beyond = pressure / np.clip(pressure, self.pressure[0], self.pressure[-1])
        return (above + (place - upper) * (below - above)) * _continued(self.quantity, beyond)


def fill_gaps(quantity: Quantity, pressure: Floats, values: Array) -> None:
    """Fill (level, column) in place, as `Profiles.at` would from the levels that have values.

    Height is continued by the thickness of the nearest layer, at the standard lapse rate. Columns
    with too few values for this are left empty.
    """
    count = len(pressure)
    level = np.arange(count, dtype=np.int16)[:, None]
    known = ~np.isnan(values)
    if known.all():
        return
    usable = known.sum(axis=0) >= (2 if quantity is Z else 1)
    values[:, ~usable] = np.nan
    above = np.maximum.accumulate(np.where(known, level, -1))
    below = np.minimum.accumulate(np.where(known, level, count)[::-1])[::-1]
    k, column = np.nonzero(~known & usable)
    upper, lower = above[k, column], below[k, column]
    aloft, buried = upper < 0, lower == count
    upper, lower = np.where(aloft, lower, upper), np.where(buried, upper, lower)
    if quantity is Z:
        lower[aloft] = below[lower[aloft] + 1, column[aloft]]
        upper[buried] = above[upper[buried] - 1, column[buried]]
        axis, factor = pressure**LAPSE_EXPONENT, np.ones(len(k))
    else:
        axis = np.log(pressure)
        factor = np.where(upper == lower, _continued(quantity, pressure[k] / pressure[upper]), 1)
    share = (axis[k] - axis[upper]) / np.where(upper == lower, 1, axis[lower] - axis[upper])
    start = values[upper, column]
    values[k, column] = (start + share * (values[lower, column] - start)) * factor


def _continued(quantity: Quantity, ratio: Floats) -> Floats:
    return ratio ** np.where(
        ratio < 1, _POWER_ABOVE.get(quantity, 0), _POWER_BELOW.get(quantity, 0)
    )
