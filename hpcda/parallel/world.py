"""The ranks of a run, and the few ways in which they talk.

`World` is a single rank, which needs no MPI. `MpiWorld` overrides the methods that send. Those
that take any item pickle it, and are for the set-up. A cycle sends arrays.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from typing import Any, Literal, TypeVar

import numpy as np

from hpcda.arrays import Array, Floats, Ints
from hpcda.errors import HpcdaError, out_of_memory
from hpcda.parallel.stopwatch import Stopwatch

T = TypeVar("T")
Operation = Literal["sum", "max"]


class World:
    rank = 0
    size = 1

    def __init__(self) -> None:
        self.stopwatch = Stopwatch()
        # Surrounds each block of `together`, where a rank can fail without leaving others waiting.
        self.on_its_own: Callable[[], AbstractContextManager[None]] = nullcontext

    @property
    def is_root(self) -> bool:
        return self.rank == 0

    @property
    def is_last(self) -> bool:
        """That rank has the fewest members, so it keeps the truth and names the files."""
        return self.rank == self.size - 1

    def broadcast(self, item: T | None, root: int = 0) -> T:
        assert item is not None
        return item

    def gather(self, item: T, root: int = 0) -> list[T]:
        """Every rank's item on the root, and an empty list elsewhere."""
        return [item]

    def allgather(self, item: T) -> list[T]:
        return [item]

    def alltoall(self, items: Sequence[T]) -> list[T]:
        return list(items)

    def reduce(self, values: Array, operation: Operation = "sum") -> Array:
        """Over the ranks, for all of them. A sum of floats depends on their order: see `Sums`."""
        return values

    def swap_counts(self, counts: Ints) -> Ints:
        """From how much this rank has for each, how much each has for this one."""
        return counts

    def exchange(self, outgoing: Array, sent: Ints, incoming: Array, received: Ints) -> None:
        """Send so many rows of one array to each rank in turn, and receive into another.

        Counting rows keeps the numbers within the 32 bits of older libraries.
        """
        incoming[...] = outgoing

    def send(self, values: Floats, to: int) -> None:
        """Start a message. The values must stay as they are until `finish_sending`."""
        raise ValueError("a single rank has no one to send to")

    def receive(self, values: Floats, source: int) -> None:
        raise ValueError("a single rank has no one to hear from")

    def finish_sending(self) -> None:
        pass

    @contextmanager
    def first(self, ranks: int) -> Iterator["World | None"]:
        """A world of the first few ranks. The others get None, and sleep until those are done."""
        yield World()

    def teams(self, most: int) -> AbstractContextManager["World"]:
        """This rank's own, of at most so many worlds. Those that are done sleep until all are."""
        return nullcontext(World())

    def greatest(self, number: int) -> int:
        return number if self.size == 1 else int(self.reduce(np.array([number]), "max")[0])

    @contextmanager
    def together(self) -> Iterator[None]:
        """If any rank meets an expected error in this block, all raise the first rank's.

        The block must not communicate, since a rank that fails would leave the others waiting.
        """
        failure: Any = None
        try:
            with self.on_its_own():
                yield
        except HpcdaError as error:
            failure = error
        except MemoryError as error:
            failure = out_of_memory(error)
        if from_the_end := self.greatest(0 if failure is None else self.size - self.rank):
            failure = self.broadcast(failure, self.size - from_the_end)
            failure.on_all_ranks = True
            raise failure

    @contextmanager
    def alike(self) -> Iterator[None]:
        """For a block that fails on all ranks or on none, and so needs no message to agree."""
        try:
            yield
        except HpcdaError as error:
            error.on_all_ranks = True
            raise

    def on_root(self, work: Callable[[], T]) -> T:
        """The root does the work, and all ranks get its result or its error."""
        with self.together():
            result = [work()] if self.is_root else None
        return self.broadcast(result)[0]
