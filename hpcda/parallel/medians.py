"""Medians over the globe. They rest on counts alone, so the ranks cannot change them."""

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.parallel.world import World

DIGITS = 256  # the values of one byte


def medians(world: World, sizes: Floats, group: Ints, counts: Ints) -> Floats:
    """Of each group, in single precision; of two middle values the lower. All ranks call this.

    `sizes` are this rank's, and not negative. `counts` are the groups' over all ranks, and not
    zero. Such numbers sort as their bits do, so each round settles one byte of every median.
    """
    bits = np.minimum(sizes, np.finfo(np.float32).max).astype(np.float32).view(np.int32)
    found, wanted = np.zeros(len(counts), np.int32), (counts - 1) // 2
    for shift in (24, 16, 8, 0):
        digit = (bits >> shift) % DIGITS
        tally = np.bincount(group * DIGITS + digit, minlength=len(counts) * DIGITS)
        tally = world.reduce(tally).reshape(-1, DIGITS)
        below = tally.cumsum(axis=1) <= wanted[:, None]
        middle, wanted = below.sum(axis=1), wanted - (tally * below).sum(axis=1)
        found += middle << shift
        open_still = digit == middle[group]
        bits, group = bits[open_still], group[open_still]
    return found.view(np.float32).astype(float)
