"""Sharing out members, columns or observations as one contiguous range for each rank."""

from dataclasses import dataclass

import numpy as np

from hpcda.arrays import Floats, Ints, starts_of


@dataclass(frozen=True, eq=False)
class Partition:
    edges: Ints  # rank r has edges[r] up to edges[r + 1], which may be nothing

    @classmethod
    def even(cls, items: int, ranks: int) -> "Partition":
        """The first ranks take the remainder."""
        return cls(starts_of(items // ranks + (np.arange(ranks) < items % ranks)))

    @classmethod
    def balanced(cls, costs: Floats, ranks: int) -> "Partition":
        """Each cut falls at the item that brings the running cost closest to its share."""
        middles = np.cumsum(costs) - costs / 2
        cuts = np.searchsorted(middles, costs.sum() * np.arange(1, ranks) / ranks)
        return cls(np.concatenate([[0], cuts, [len(costs)]]).astype(np.intp))

    @property
    def total(self) -> int:
        return int(self.edges[-1])

    @property
    def counts(self) -> Ints:
        return np.diff(self.edges)

    def of(self, rank: int) -> slice:
        return slice(int(self.edges[rank]), int(self.edges[rank + 1]))

    def indices(self, rank: int) -> Ints:
        return np.arange(self.edges[rank], self.edges[rank + 1])

    def owner(self, items: Ints) -> Ints:
        return np.searchsorted(self.edges, items, side="right") - 1
