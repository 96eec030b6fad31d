"""Sums over the globe. They are exact, so neither the ranks nor any order can change them."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hpcda._compiled.sums import LIMBS, accumulate, rounded
from hpcda.arrays import Floats, Ints, starts_of
from hpcda.parallel.world import World


class Sums:
    """This rank's part of some sums, each over the last axis of `terms`.

    With `group`, a number below `groups` for each term, every sum is split into so many.
    """

    def __init__(self, terms: ArrayLike, group: Ints | None = None, groups: int = 1) -> None:
        values = np.ascontiguousarray(terms, float)
        self.shape = values.shape[:-1] + (() if group is None else (groups,))
        values = values.reshape(math.prod(values.shape[:-1]), values.shape[-1])
        self.limbs = np.zeros((len(values), groups, LIMBS), np.int64)
        accumulate(self.limbs, values, group)


def totals(world: World, sums: Sequence[Sums]) -> list[Floats]:
    """Over all ranks, in one message."""
    if not sums:
        return []
    limbs = [part.limbs.reshape(-1, LIMBS) for part in sums]
    values = rounded(world.reduce(np.concatenate(limbs)))
    starts = starts_of(np.array([len(part) for part in limbs])).tolist()
    return [values[a:b].reshape(s.shape) for s, a, b in zip(sums, starts, starts[1:], strict=False)]
