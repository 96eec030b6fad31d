"""Many ranks in one process, to project how a run scales beyond the cores at hand.

Each rank is a thread that runs the real code on its real share, one thread at a time. Its clock is
its own CPU time, plus what it would have waited for other ranks and for a network of a stated
latency and bandwidth.
"""

import math
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.parallel.world import World

T = TypeVar("T")

UNCOUNTED = "simulation"


@dataclass(frozen=True)
class Network:
    latency: float = 2e-6  # s
    bandwidth: float = 1e10  # bytes/s, for each rank

    def seconds(self, messages: float, size: float) -> float:
        return messages * self.latency + size / self.bandwidth


class _Cluster:
    def __init__(self, size: int, network: Network) -> None:
        self.size, self.network = size, network
        self.turn = threading.Lock()  # held by the one rank that runs
        self.barrier = threading.Barrier(size)
        self.offers: list[list[Any]] = [[None] * size, [None] * size]
        self.clocks = np.zeros((2, size))
        self.mail: dict[tuple[int, int], deque[tuple[float, Floats]]] = defaultdict(deque)
        self.bells = [threading.Event() for _ in range(size)]


class SimulatedWorld(World):
    def __init__(self, cluster: _Cluster, rank: int) -> None:
        super().__init__()
        self.cluster, self.rank, self.size = cluster, rank, cluster.size
        self.waited = self.bytes = 0.0
        self.messages = self._meetings = 0
        self._depth = math.ceil(math.log2(self.size))  # of a tree over the ranks

    @property
    def clock(self) -> float:
        self.stopwatch.charge()
        cpu = self.stopwatch.cpu_seconds
        return sum(cpu.values()) - cpu[UNCOUNTED] + self.waited

    def broadcast(self, item: T | None, root: int = 0) -> T:
        with self._meeting(item) as (items, clocks):
            self._pass(clocks[root], self._depth, 2 * size_of(items[root]) * (self.size > 1))
            return items[root]

    def gather(self, item: T, root: int = 0) -> list[T]:
        with self._meeting(item) as (items, clocks):
            if self.rank != root:
                self._pass(0, 1, size_of(item))
                return []
            self._pass(clocks.max(), self._depth, size_of(items) - size_of(item))
            return list(items)

    def allgather(self, item: T) -> list[T]:
        with self._meeting((item, size_of(item))) as (offers, clocks):
            items, sizes = zip(*offers, strict=True)
            self._pass(clocks.max(), self._depth, sum(sizes) - sizes[self.rank])
            return list(items)

    def alltoall(self, items: Sequence[T]) -> list[T]:
        with self._meeting(items) as (offers, clocks):
            self._pass(clocks.max(), self.size - 1, size_of(items))
            return [offer[self.rank] for offer in offers]

    def exchange(
        self, outgoing: Floats, sent: Ints, incoming: Floats, received: Ints, unit: int
    ) -> None:
        with self._meeting((outgoing.reshape(-1), sent)) as (offers, clocks):
            sources = np.flatnonzero(received[1])
            for source in sources:
                values, theirs = offers[source]
                (start, count), to = theirs[:, self.rank] * unit, received[0, source] * unit
                incoming.reshape(-1)[to : to + count] = values[start : start + count]
            counts = np.delete([sent[1], received[1]], self.rank, axis=1)
            messages, size = (
                np.count_nonzero(counts, axis=1).max(),
                8 * unit * counts.sum(axis=1).max(),
            )
            self._pass(clocks[sources].max(initial=0), messages, size)

    def send(self, values: Floats, to: int) -> None:
        with self.stopwatch(UNCOUNTED):
            self._pass(0, 1, values.nbytes)
            self.cluster.mail[self.rank, to].append((self.clock, values.copy()))
            self.cluster.bells[to].set()

    def receive(self, values: Floats, source: int) -> None:
        with self.stopwatch(UNCOUNTED):
            box, bell = self.cluster.mail[source, self.rank], self.cluster.bells[self.rank]
            while not box:
                bell.clear()
                with self._paused():
                    bell.wait()
                if self.cluster.barrier.broken:
                    raise threading.BrokenBarrierError
            arrival, values[...] = box.popleft()
            self.waited += max(0, arrival - self.clock)

    @contextmanager
    def _meeting(self, offer: Any) -> Iterator[tuple[list[Any], Floats]]:
        """All ranks' offers and clocks. Two sets alternate, as a rank can be one meeting ahead."""
        with self.stopwatch(UNCOUNTED):
            self._meetings += 1
            offers, clocks = (
                self.cluster.offers[self._meetings % 2],
                self.cluster.clocks[self._meetings % 2],
            )
            offers[self.rank], clocks[self.rank] = offer, self.clock
            with self._paused():
                self.cluster.barrier.wait()
            yield offers, clocks

    @contextmanager
    def _paused(self) -> Iterator[None]:
        self.cluster.turn.release()
        try:
            yield
        finally:
            self.cluster.turn.acquire()

    def _pass(self, not_before: float, messages: int, size: float) -> None:
        self.waited += max(0, not_before - self.clock) + self.cluster.network.seconds(
            messages, size
        )
        self.messages += int(messages)
        self.bytes += float(size)


def size_of(item: Any) -> int:
    """Roughly, in bytes."""
    if is_dataclass(item):
        return sum(size_of(getattr(item, field.name)) for field in fields(item))
    if isinstance(item, list | tuple | dict):
        return sum(map(size_of, item.values() if isinstance(item, dict) else item))
    return getattr(item, "nbytes", 8)


def simulate(ranks: int, network: Network, program: Callable[[SimulatedWorld], T]) -> list[T]:
    """Run a program on so many simulated ranks, and return each one's result."""
    cluster = _Cluster(ranks, network)

    def rank_main(rank: int) -> T | None:
        with cluster.turn:
            try:
                return program(SimulatedWorld(cluster, rank))
            except threading.BrokenBarrierError:
                return None  # another rank failed, and its error will be raised
            except BaseException:
                cluster.barrier.abort()
                for bell in cluster.bells:
                    bell.set()
                raise

    with ThreadPoolExecutor(ranks) as pool:
        results: list[Any] = list(pool.map(rank_main, range(ranks)))
    return results
