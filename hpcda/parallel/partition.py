"""Sharing out members, columns or fields as one contiguous range for each rank."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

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
    def among(cls, items: int, some: range, ranks: int) -> "Partition":
        """Evenly, over only some consecutive ranks."""
        edges = cls.even(items, len(some)).edges
        return cls(edges[np.clip(np.arange(ranks + 1) - some.start, 0, len(some))])

    @classmethod
    def balanced(cls, costs: Floats, ranks: int) -> "Partition":
        """The cuts that make the dearest range cheapest, by bisection on its cost."""
        running = [0.0, *np.cumsum(costs).tolist()]

        def filled(capacity: float) -> list[int]:
            edges = [0]
            for _ in range(ranks):
                edges.append(bisect_right(running, running[edges[-1]] + capacity) - 1)
            return edges

        low = running[-1] / ranks
        high = (low + costs.max(initial=0)) * (1 + 1e-9)
        for _ in range(10):
            middle = (low + high) / 2
            low, high = (low, middle) if filled(middle)[-1] == len(costs) else (middle, high)
        return cls(np.array(filled(high), np.intp))

    @property
    def total(self) -> int:
        return int(self.edges[-1])

    @cached_property
    def counts(self) -> Ints:
        return np.diff(self.edges)

    def of(self, rank: int) -> slice:
        return slice(int(self.edges[rank]), int(self.edges[rank + 1]))

    def indices(self, rank: int) -> Ints:
        return np.arange(self.edges[rank], self.edges[rank + 1])

    def owner(self, items: Ints | Floats) -> Ints:
        return np.searchsorted(self.edges, items, side="right") - 1
