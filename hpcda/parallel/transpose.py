"""Between the two layouts of an ensemble. Both are arrays of (member, slot, column).

By member, a rank has a few members on all columns. By band, it has all members on a few columns.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcda._compiled.packing import pack, unpack
from hpcda.arrays import Array, Floats, Ints
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World


@dataclass(frozen=True, eq=False)
class Transpose:
    """A rank without members needs neither `order` nor `bands`."""

    world: World
    members: Partition
    order: Ints  # the columns of each rank in turn
    bands: Partition  # of `order`
    width: int  # this rank's number of columns

    @classmethod
    def even(cls, world: World, members: Partition, columns: int) -> "Transpose":
        bands = Partition.even(columns, world.size)
        return cls(world, members, np.arange(columns), bands, int(bands.counts[world.rank]))

    def to_bands(self, by_member: Array) -> Array:
        world, (mine, slots, columns) = self.world, by_member.shape
        if world.size == 1:
            return by_member
        with world.stopwatch("exchange"):
            rows = np.ascontiguousarray(by_member).reshape(mine * slots, columns)
            blocks = np.empty((mine * len(self.order), slots), rows.dtype)
            pack(rows, self.order, self.bands.edges, blocks.reshape(-1))
            by_band = np.empty((self.members.total * self.width, slots), rows.dtype)
            world.exchange(
                blocks, mine * self.bands.counts, by_band, self.width * self.members.counts
            )
        return by_band.reshape(self.members.total, slots, self.width)

    def to_members(self, by_band: Array) -> Array:
        world, slots = self.world, by_band.shape[1]
        if world.size == 1:
            return by_band
        with world.stopwatch("exchange"):
            mine, columns = int(self.members.counts[world.rank]), len(self.order)
            outgoing = np.ascontiguousarray(by_band).reshape(len(by_band) * self.width, slots)
            blocks = np.empty((mine * columns, slots), by_band.dtype)
            world.exchange(
                outgoing, self.width * self.members.counts, blocks, mine * self.bands.counts
            )
            rows = np.empty((mine * slots, columns), by_band.dtype)
            unpack(blocks.reshape(-1), self.order, self.bands.edges, rows)
        return rows.reshape(mine, slots, columns)


def one_by_one(world: World, members: Partition, mine: Floats, root: int) -> Iterator[Floats]:
    """All members in order on one rank, which never holds more than one of the others'.

    Every rank must exhaust the iterator. It is empty except on the root.
    """
    if world.rank != root:
        for state in mine:
            world.send(state, root)
        world.finish_sending()
        return
    for number, rank in enumerate(members.owner(np.arange(members.total)).tolist()):
        if rank == root:
            yield mine[number - members.edges[root]]
        else:
            world.receive(state := np.empty(mine.shape[1:]), rank)
            yield state
