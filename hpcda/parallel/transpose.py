"""Between the two layouts of an ensemble. Both are arrays of (member, slot, column).

By member, a rank has a few members on all columns. By band, it has all members on a few columns.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.parallel.partition import Partition
from hpcda.parallel.world import World


@dataclass(frozen=True)
class Transpose:
    world: World
    members: Partition
    bands: Partition

    def to_bands(self, by_member: Floats) -> Floats:
        world = self.world
        if world.size == 1:
            return by_member
        with world.stopwatch("exchange"):
            slots, band = by_member.shape[1], self.bands.of(world.rank)
            by_band = np.empty((self.members.total, slots, band.stop - band.start))
            by_band[self.members.of(world.rank)] = by_member[:, :, band]
            packed = np.empty(by_member.size)
            for columns, part in self._parts(packed, by_member.shape):
                part[...] = by_member[:, :, columns]
            world.exchange(packed, self._member_side(), by_band, self._band_side(), slots)
        return by_band

    def to_members(self, by_band: Floats) -> Floats:
        world = self.world
        if world.size == 1:
            return by_band
        with world.stopwatch("exchange"):
            slots, mine = by_band.shape[1], self.members.of(world.rank)
            by_member = np.empty((mine.stop - mine.start, slots, self.bands.total))
            by_member[:, :, self.bands.of(world.rank)] = by_band[mine]
            packed = np.empty(by_member.size)
            world.exchange(by_band, self._band_side(), packed, self._member_side(), slots)
            for columns, part in self._parts(packed, by_member.shape):
                by_member[:, :, columns] = part
        return by_member

    def _parts(self, packed: Floats, shape: tuple[int, ...]) -> Iterator[tuple[slice, Floats]]:
        """Each other rank's columns, and their place in a buffer that holds band after band."""
        rows = shape[0] * shape[1]
        for rank in range(self.world.size if rows else 0):
            if rank != self.world.rank:
                band = self.bands.of(rank)
                part = packed[band.start * rows : band.stop * rows]
                yield band, part.reshape(*shape[:2], band.stop - band.start)

    def _member_side(self) -> Ints:
        return self._places(self.bands, int(self.members.counts[self.world.rank]))

    def _band_side(self) -> Ints:
        return self._places(self.members, int(self.bands.counts[self.world.rank]))

    def _places(self, partition: Partition, times: int) -> Ints:
        places = np.array([partition.edges[:-1], partition.counts]) * times
        places[1, self.world.rank] = 0  # a rank's own part is copied directly
        return places


def one_by_one(world: World, members: Partition, mine: Floats, root: int) -> Iterator[Floats]:
    """All members in order on one rank, which never holds more than one of the others'.

    Every rank must exhaust the iterator. It is empty except on the root.
    """
    if world.rank != root:
        for state in mine:
            world.send(state, root)
        world.finish_sending()
        return
    for rank, count in enumerate(members.counts.tolist()):
        if rank == root:
            yield from mine
            continue
        for _ in range(count):
            state = np.empty(mine.shape[1:])
            world.receive(state, rank)
            yield state
