"""Fetching the rows of observations that other ranks own."""

import numpy as np

from hpcda.arrays import Floats, Ints, starts_of
from hpcda.parallel.world import World


class Halo:
    """A plan, made once for a network, to bring each rank the observations that it needs."""

    def __init__(self, world: World, owner: Ints, needed: Ints) -> None:
        """`owner` is the rank of every observation, and `needed` the numbers wanted here."""
        self.world, self.needed = world, needed
        by_owner = np.argsort(owner[needed], kind="stable")
        self._arrival = np.argsort(by_owner)
        counts = np.bincount(owner[needed], minlength=world.size)
        self._received = np.array([starts_of(counts)[:-1], counts])

        self.requests = requests = world.alltoall(np.split(needed[by_owner], self._received[0, 1:]))
        counts = np.array([len(request) for request in requests])
        self._sent = np.array([starts_of(counts)[:-1], counts])
        owned = np.flatnonzero(owner == world.rank)
        self._departure = np.searchsorted(owned, np.concatenate(requests))

    def exchange(self, owned_rows: Floats) -> Floats:
        """Turn the rows of the observations owned here into those of the ones needed here."""
        if self.world.size == 1:
            return owned_rows[self.needed]
        with self.world.stopwatch("exchange"):
            width = owned_rows.shape[1]
            incoming = np.empty((len(self.needed), width))
            outgoing = owned_rows[self._departure]
            self.world.exchange(outgoing, self._sent, incoming, self._received, width)
            return incoming[self._arrival]
