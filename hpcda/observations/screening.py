"""Checks that need no forecast: repeated reports, and those that the user holds back."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hpcda.arrays import Array, Bools, Floats
from hpcda.observations.table import Observations
from hpcda.parallel.reproducible import generator, keys_of
from hpcda.variables import KNOWN


def repeats(keys: Sequence[Array], preference: Sequence[Array] = ()) -> Bools:
    """All rows of each set with equal keys but one: the least by `preference`, then the first."""
    order = np.lexsort([*keys, *preference][::-1])
    same = np.zeros(len(order), bool)
    same[order[1:]] = np.all([key[order[1:]] == key[order[:-1]] for key in keys], axis=0)
    return same


def duplicates(observations: Observations, good: Bools) -> Bools:
    """Good reports of a variable at one place, level and time, from one station or of one value.

    The one with the smallest error stays.
    """
    _, meridian, count = np.unique(
        observations.position[:, -1], return_inverse=True, return_counts=True
    )
    found, rows = np.zeros(len(good), bool), np.flatnonzero(good & (count[meridian] > 1))
    levels = observations.pressure, observations.height, observations.depth, observations.channel
    where_and_when = [*observations.position.T, observations.time, observations.variable]
    where_and_when += [np.nan_to_num(level, nan=-1e9) for level in levels]
    if further := [*observations.hx.T[:2], *observations.further().values()]:
        own = ~np.isin(observations.variable, [*KNOWN])  # such as two beams of one radar
        where_and_when += [own * keys_of(column) for column in further]
    for also in ([observations.platform, observations.station], [observations.value]):
        keys = [key[rows] for key in where_and_when + also]
        again = repeats(keys, [observations.error[rows]])
        found[rows[again]], rows = True, rows[~again]
    return found


@dataclass(frozen=True)
class Passive:
    """Reports that are scored and not assimilated, as an independent check of the analysis."""

    platforms: Sequence[str] = ()
    stations: Sequence[str] = ()
    share: float = 0.0  # of the stations, chosen at random, and the same in every window
    seed: int = 0

    def __call__(self, observations: Observations) -> Bools:
        chosen = among(observations.platform, self.platforms)
        chosen |= among(observations.station, self.stations)
        if self.share:
            chosen |= _lots(observations, self.seed) < self.share
        return chosen


def among(texts: Array, names: Sequence[str]) -> Bools:
    return np.isin(texts, names) if names else np.zeros(len(texts), bool)


def _lots(observations: Observations, seed: int) -> Floats:
    """A number in [0, 1) for each row that depends on its station alone, or else on its place."""
    names = np.ascontiguousarray(observations.station)
    letters = names.view(np.uint32).reshape(len(names), names.itemsize // 4)
    place = np.rint(1000 * (observations.position + 360)) * (names == "")[:, None]
    digits = np.c_[place, letters].astype(np.uint64)  # the padding of short names adds nothing
    factors = generator(seed, "passive stations").integers(2**63, size=digits.shape[1] + 1)
    factors = 2 * factors.astype(np.uint64) + 1
    mixed = digits @ factors[1:] + factors[0]
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # those of SplitMix64
        mixed = (mixed ^ (mixed >> 31)) * np.uint64(multiplier)
    return (mixed >> 11) / 2.0**53
