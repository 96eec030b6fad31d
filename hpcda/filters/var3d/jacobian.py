"""H as a sparse matrix of (observation, slot × column)."""

import numpy as np
from scipy.sparse import csr_array

from hpcda.arrays import Bools, Floats, Ints
from hpcda.operators import Operator

STEP = 1e-3  # typical errors


def matrix_of(
    operator: Operator, log_sigma: Floats, rows: Bools, scale: Floats, state: Floats | None = None
) -> csr_array:
    """Some rows of the linearised operator, times a scale.

    Given a whole `state`, surface reports and operators' functions are differentiated there.
    """
    slots, weights = operator.linearized(log_sigma)
    slots, weights, chosen = slots[rows], weights[rows], np.flatnonzero(rows)
    probed = (~operator.plain | operator.at_surface)[rows] & (state is not None)
    weights[probed] = 0
    row = np.repeat(np.arange(len(chosen)), slots.shape[1])
    matrix = _across(operator, chosen, row, slots.ravel(), (weights * scale[:, None]).ravel())
    if state is None or not probed.any():
        return matrix
    slopes = _slopes(operator.of(operator.table[chosen[probed]]), state) * scale[probed]
    slot, among = np.nonzero(slopes)
    return matrix + _across(
        operator, chosen, np.flatnonzero(probed)[among], slot, slopes[slot, among]
    )


def _across(operator: Operator, chosen: Ints, row: Ints, slot: Ints, weight: Floats) -> csr_array:
    """Each weight of a row's slot, shared among the columns round that row."""
    (size, columns), order = operator.layout.shape, np.argsort(row, kind="stable")
    index = slot[order, None] * columns + operator.corners[chosen[row[order]]]
    values = weight[order, None] * operator.weights[chosen[row[order]]]
    starts = index.shape[1] * row[order].searchsorted(np.arange(len(chosen) + 1))
    matrix = csr_array((values.ravel(), index.ravel(), starts), (len(chosen), size * columns))
    matrix.eliminate_zeros()
    return matrix


def _slopes(operator: Operator, state: Floats) -> Floats:
    """Of (slot, row), by differences. H sees interpolated profiles, so a slot can move whole."""
    columns, places = np.unique(operator.corners, return_inverse=True)
    operator, near = (
        operator.reading(places.reshape(operator.corners.shape)),
        state[None, :, columns],
    )
    here, slopes = operator(near)[0], np.empty((len(state), len(operator.table)))
    for slot, step in enumerate(STEP * operator.layout.typical_error):
        moved = near.copy()
        moved[0, slot] += step
        slopes[slot] = (operator(moved)[0] - here) / step
    return slopes
