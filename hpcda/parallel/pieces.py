"""A band in stretches of a few rows, for an ensemble that is too large to be held at once."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from hpcda._compiled.packing import unpack
from hpcda.arrays import Floats, Ints, starts_of
from hpcda.parallel.band import Band
from hpcda.parallel.partition import Partition
from hpcda.parallel.transpose import Transpose


class Pieces:
    """All ranks make and use it together. They have equally many `slices`, some perhaps empty."""

    def __init__(self, band: Band, widest: int) -> None:
        """No piece has more than `widest` columns."""
        self.band, edges = band, _edges(band, widest)
        edges = np.pad(edges, (0, band.world.greatest(len(edges)) - len(edges)), mode="edge")
        self.slices = [slice(*ends) for ends in pairwise(edges.tolist())]
        self.widest = int(np.diff(edges).max())
        self._number = band.joined(Partition(edges).owner(np.arange(len(band))))

    def to_bands(self, members: Partition, by_member: Floats) -> Iterator[tuple[slice, Floats]]:
        """From this rank's share of a few whole members, all of them on each piece in turn."""
        for piece, columns, transpose in self._transposes(members):
            yield piece, transpose.to_bands(by_member.take(columns, axis=2))

    def to_members(self, members: Partition, slots: int, on: Callable[[slice], Floats]) -> Floats:
        """This rank's share of a few members, whole, from a function that gives them on a piece."""
        mine, width = members.counts[self.band.world.rank], len(self.band.owner)
        rows = np.empty((mine * slots, width))
        for piece, columns, transpose in self._transposes(members):
            part = transpose.to_members(on(piece))
            unpack(part.ravel(), columns, np.array([0, len(columns)]), rows)
        return rows.reshape(mine, slots, width)

    def _transposes(self, members: Partition) -> Iterator[tuple[slice, Ints, Transpose]]:
        """With the columns of every rank's piece of that number."""
        world, owner = self.band.world, self.band.owner
        for number, piece in enumerate(self.slices):
            columns = np.flatnonzero(self._number == number)
            order = np.argsort(owner[columns], kind="stable")
            bands = Partition(starts_of(np.bincount(owner[columns], minlength=world.size)))
            yield piece, columns, Transpose(world, members, order, bands, piece.stop - piece.start)


def _edges(band: Band, widest: int) -> Ints:
    """Between pairs of rows if one fits, since the kernels take columns from two rows at a time."""
    pair = band.columns // (2 * band.grid.shape[-1])
    starts = np.flatnonzero(np.diff(pair, prepend=-1))
    pairs = widest // np.diff(starts, append=len(band)).max(initial=1)
    return np.append(starts[::pairs] if pairs else np.arange(0, len(band), widest), len(band))
