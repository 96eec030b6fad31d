"""The time that ranks would take if each had a core, measured where they have to share a few.

A rank's clock is its CPU time outside MPI. It starts again at each meeting of all ranks, so a
cycle takes the sum, over the stretches between meetings, of the slowest rank's time. Within a
stretch, a single message carries its sender's clock. The network's time comes from a model.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Array, Floats, Ints
from hpcda.parallel.world import Operation, World

STAGES = ("forecast", "observe", "analysis", "output", "exchange", "other")
# A stretch's account: seconds with the network and without it, those of each stage, and traffic.
ACCOUNT = ("cycle", "without_network", *STAGES, "messages", "bytes")


class Interconnect(NamedTuple):
    latency: float = 2e-6  # s
    bandwidth: float = 1e10  # bytes/s, for each rank


class ClockedWorld(World):
    """It times what a cycle uses. What the set-up sends is passed on as it is."""

    def __init__(self, inner: World, interconnect: Interconnect) -> None:
        super().__init__()
        self.inner, self.rank, self.size, self.interconnect = (
            inner,
            inner.rank,
            inner.size,
            interconnect,
        )
        for name in ("broadcast", "gather", "allgather", "alltoall"):
            setattr(self, name, getattr(inner, name))
        self._depth = math.ceil(math.log2(self.size))  # of a tree over the ranks
        self._stretches, self._added = list[Floats](), np.zeros(len(ACCOUNT))
        self._start = np.zeros(len(STAGES))

    def stretches(self) -> Floats:
        """Of (stretch, `ACCOUNT`), since this was last asked."""
        with self._meeting(0, 0):
            found, self._stretches = np.array(self._stretches), []
        return found

    def reduce(self, values: Array, operation: Operation = "sum") -> Array:
        with self._meeting(self._depth, self._depth * values.nbytes):
            return self.inner.reduce(values, operation)

    def swap_counts(self, counts: Ints) -> Ints:
        with self._meeting(self._depth, self._depth * counts.nbytes / 2):
            return self.inner.swap_counts(counts)

    def exchange(self, outgoing: Array, sent: Ints, incoming: Array, received: Ints) -> None:
        messages = max(
            np.count_nonzero(counts) - bool(counts[self.rank]) for counts in (sent, received)
        )
        own = outgoing[: sent[self.rank]].nbytes
        with self._meeting(int(messages), max(outgoing.nbytes, incoming.nbytes) - own):
            self.inner.exchange(outgoing, sent, incoming, received)

    def send(self, values: Floats, to: int) -> None:
        with self.stopwatch("uncounted"):
            self._pass(1, values.nbytes)
            self.inner.send(values, to)
            self.inner.send(self._account()[:2], to)

    def receive(self, values: Floats, source: int) -> None:
        with self.stopwatch("uncounted"):
            self.inner.receive(values, source)
            self.inner.receive(arrival := np.empty(2), source)
            self._added[:2] += np.maximum(arrival - self._account()[:2], 0)

    def finish_sending(self) -> None:
        with self.stopwatch("uncounted"):
            self.inner.finish_sending()

    @contextmanager
    def _meeting(self, messages: float, size: float) -> Iterator[None]:
        with self.stopwatch("uncounted"):
            self._pass(messages, size)
            self._stretches.append(self._account())
            self._start, self._added = self._cpu(), np.zeros(len(ACCOUNT))
            yield

    def _pass(self, messages: float, size: float) -> None:
        self._added[0] += messages * self.interconnect.latency + size / self.interconnect.bandwidth
        self._added[-2:] += messages, size

    def _cpu(self) -> Floats:
        return np.array([self.stopwatch.cpu_seconds[stage] for stage in STAGES])

    def _account(self) -> Floats:
        cpu = self._cpu() - self._start
        return self._added + np.array([cpu.sum(), cpu.sum(), *cpu, 0, 0])


def critical_path(ranks: list[list[Floats]]) -> dict[str, float]:
    """From each rank's `stretches` of several cycles.

    Noise only ever adds, so a stretch counts with its best try. Traffic is the busiest rank's.
    "whole_analysis" has its messages and waits, and a path of its own, since the slowest rank of a
    stretch may be one that forecasts the truth.
    """
    best = []
    for cycles in ranks:
        tries = np.array([cycle for cycle in cycles if cycle.shape == cycles[-1].shape])
        best.append(tries[tries[..., 0].argmin(axis=0), np.arange(tries.shape[1])])
    accounts = np.array(best)  # (rank, stretch, account)
    path = accounts[accounts[..., 0].argmax(axis=0), np.arange(accounts.shape[1])].sum(axis=0)
    path[1], path[-2:] = (
        accounts[..., 1].max(axis=0).sum(),
        accounts[..., -2:].sum(axis=1).max(axis=0),
    )
    beside = [ACCOUNT.index(stage) for stage in ("forecast", "observe", "output")]
    analysis = (accounts[..., 0] - accounts[..., beside].sum(axis=-1)).max(axis=0).sum()
    return dict(zip(ACCOUNT, path.tolist(), strict=True), whole_analysis=float(analysis))
