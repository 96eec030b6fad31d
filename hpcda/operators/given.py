"""How the H(x) that an outside observer gave would change with the members.

That observer cannot be asked again, so H is taken to be the linear regression of its values on the
nearest column of the background. With Z that column's perturbations in units of their spread,

    H(x + δx) = H(x) + δZ Z' (Z Z' + λ I)⁻¹ Y

where Y has the perturbations of H(x). That is exact for a linear H of a column with fewer values
than there are members, and for any H if one transform of the members changes the whole column.
"""

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.ensemble import Ensemble

RIDGE = 1e-6  # λ, as a share of the mean of Z Z''s diagonal
VALUES_AT_ONCE = 1 << 21


def change_of(hx: Floats, anchor: Ints, background: Ensemble, changed: Ensemble) -> Floats:
    """Of (row, member), as `hx` is. `anchor` has each row's column within the two ensembles."""
    (members, slots, _), change = background.members.shape, np.empty(hx.shape)
    perturbations = np.ascontiguousarray(Ensemble(hx.T).perturbations.T)[..., None]
    order, step = np.argsort(anchor), max(VALUES_AT_ONCE // (members * max(members, slots)), 1)
    for start in range(0, len(order), step):
        columns, place = np.unique(anchor[rows := order[start : start + step]], return_inverse=True)
        before = Ensemble(background.members[..., columns])
        scale = np.where(before.spread > 0, before.spread, np.inf)
        z, moved = (
            np.ascontiguousarray((values / scale).transpose(2, 0, 1))
            for values in (before.perturbations, changed.members[..., columns] - before.members)
        )
        varying = np.maximum((before.spread > 0).sum(axis=0), 1)[:, None, None]
        gram = z @ z.transpose(0, 2, 1) + RIDGE * varying * np.eye(members)
        mixing = np.linalg.solve(gram, z @ moved.transpose(0, 2, 1)).transpose(0, 2, 1)
        change[rows] = (np.ascontiguousarray(mixing[place]) @ perturbations[rows])[..., 0]
    return change
