"""Many ranks in one process, for more of them than a machine has room for as processes.

Each rank is a thread that runs the real code on its real share, one thread at a time.
"""

import threading
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np

from hpcda.arrays import Array, Floats, Ints, starts_of
from hpcda.parallel.world import Operation, World

T = TypeVar("T")


class _Abandoned(Exception):
    """Another rank has failed."""


class _Cluster:
    """Passes the turn from thread to thread, so that all but one are asleep."""

    def __init__(self, size: int) -> None:
        self.size, self.failed = size, False
        self.ready, self.listening = deque(range(size)), set[tuple[int, int]]()
        self.alarms = [threading.Semaphore(0) for _ in range(size)]
        self.offers: dict[int, Any] = {}
        self.result: Any = None
        self.mail: dict[tuple[int, int], deque[Floats]] = defaultdict(deque)

    def pass_turn(self) -> None:
        if self.ready:
            self.alarms[self.ready.popleft()].release()

    def await_turn(self, rank: int) -> None:
        self.alarms[rank].acquire()
        if self.failed:
            raise _Abandoned


class SimulatedWorld(World):
    def __init__(self, cluster: _Cluster, rank: int) -> None:
        super().__init__()
        self.cluster, self.rank, self.size = cluster, rank, cluster.size

    def broadcast(self, item: T | None, root: int = 0) -> T:
        return self._meet(item)[root]

    def gather(self, item: T, root: int = 0) -> list[T]:
        items = self._meet(item)
        return items if self.rank == root else []

    def allgather(self, item: T) -> list[T]:
        return list(self._meet(item))

    def alltoall(self, items: Sequence[T]) -> list[T]:
        return [offer[self.rank] for offer in self._meet(items)]

    def reduce(self, values: Array, operation: Operation = "sum") -> Array:
        return self._meet(values, lambda offers: getattr(np, operation)(offers, axis=0)).copy()

    def swap_counts(self, counts: Ints) -> Ints:
        return self._meet(counts, np.array)[:, self.rank].copy()

    def exchange(self, outgoing: Array, sent: Ints, incoming: Array, received: Ints) -> None:
        def deliver(offers: list[Any]) -> None:
            for source, (values, starts, _, _) in enumerate(offers):
                for to in np.flatnonzero(np.diff(starts)).tolist():
                    target, places = offers[to][2:]
                    target[places[source] : places[source + 1]] = values[slice(*starts[to:][:2])]

        self._meet((outgoing, starts_of(sent), incoming, starts_of(received)), deliver)

    def send(self, values: Floats, to: int) -> None:
        self.cluster.mail[self.rank, to].append(values.copy())
        if (self.rank, to) in self.cluster.listening:
            self.cluster.listening.remove((self.rank, to))
            self.cluster.ready.append(to)

    def receive(self, values: Floats, source: int) -> None:
        if not (box := self.cluster.mail[source, self.rank]):
            self.cluster.listening.add((source, self.rank))
            self._sleep()
        values[...] = box.popleft()

    def _meet(self, offer: Any, combine: Callable[[list[Any]], Any] = list) -> Any:
        """The last to arrive combines the offers. All wake before the next meeting can end."""
        cluster = self.cluster
        cluster.offers[self.rank] = offer
        if len(cluster.offers) == self.size:
            cluster.result = combine([cluster.offers.pop(rank) for rank in range(self.size)])
            cluster.ready.extend(range(self.size))
        self._sleep()
        return cluster.result

    def _sleep(self) -> None:
        self.cluster.pass_turn()
        self.cluster.await_turn(self.rank)


def simulate(ranks: int, program: Callable[[World], T]) -> list[T]:
    """Run a program on so many simulated ranks, and return each one's result."""
    cluster = _Cluster(ranks)

    def rank_main(rank: int) -> T | None:
        try:
            cluster.await_turn(rank)
            result = program(SimulatedWorld(cluster, rank))
        except _Abandoned:
            return None
        except BaseException:
            cluster.failed = True
            for alarm in cluster.alarms:
                alarm.release()
            raise
        cluster.pass_turn()
        return result

    with ThreadPoolExecutor(ranks) as pool:
        futures = [pool.submit(rank_main, rank) for rank in range(ranks)]
        cluster.pass_turn()
    results: list[Any] = [future.result() for future in futures]
    return results
