"""Sending rows of arrays to the ranks that are to have them, and answers back."""

from collections.abc import Mapping

import numpy as np

from hpcda.arrays import Array, Ints
from hpcda.parallel.world import World


class Route:
    """A plan that can serve many arrays. All ranks make it and use it together.

    Rows arrive rank after rank, each rank's in the order given, until `sort_by` says otherwise.
    """

    def __init__(self, world: World, destinations: Ints, rows: Ints | None = None) -> None:
        """`rows[i]`, or else row i, goes to `destinations[i]`. A row may go to several ranks."""
        self.world, self._departure = world, np.argsort(destinations, kind="stable")
        self.rows = self._departure if rows is None else rows[self._departure]
        self.sent = np.bincount(destinations, minlength=world.size)
        self.received = world.swap_counts(self.sent)
        self._arrival: Ints | slice = slice(None)

    @property
    def sources(self) -> Ints:
        """The rank that each arrival comes from."""
        return np.repeat(np.arange(self.world.size), self.received)[self._arrival]

    def send(self, values: Array) -> Array:
        return self.send_picked(values[self.rows])

    def send_picked(self, outgoing: Array) -> Array:
        """For a caller that has made just the `rows` that leave."""
        return self._exchange(outgoing, self.sent, self.received)[self._arrival]

    def send_columns(self, columns: Mapping[str, Array]) -> dict[str, Array]:
        """Several arrays in one message. Texts come as wide as the widest on any rank."""
        if self.world.size == 1:
            return {name: self.send(values) for name, values in columns.items()}
        kinds = {name: values.dtype for name, values in columns.items()}
        if texts := [name for name, kind in kinds.items() if kind.kind == "U"]:
            widths = self.world.reduce(np.array([kinds[n].itemsize // 4 for n in texts]), "max")
            kinds |= {n: np.dtype(f"U{w}") for n, w in zip(texts, widths, strict=True)}
        records = np.empty(len(self.rows), [(n, kinds[n], v.shape[1:]) for n, v in columns.items()])
        for name, values in columns.items():
            records[name] = values[self.rows]
        records = self._exchange(records, self.sent, self.received)
        return {name: np.ascontiguousarray(records[name][self._arrival]) for name in columns}

    def back(self, answers: Array) -> Array:
        """From an answer for each arrival, the answers in the order of the destinations."""
        outgoing = np.empty_like(answers, order="C")
        outgoing[self._arrival] = answers
        incoming = self._exchange(outgoing, self.received, self.sent)
        result = np.empty_like(incoming)
        result[self._departure] = incoming
        return result

    def sort_by(self, order: Ints) -> None:
        """From now on, rows arrive as they would if they were indexed with this."""
        self._arrival = order

    def _exchange(self, outgoing: Array, sent: Ints, received: Ints) -> Array:
        if self.world.size == 1:
            return outgoing
        incoming = np.empty((received.sum(), *outgoing.shape[1:]), outgoing.dtype)
        self.world.exchange(np.ascontiguousarray(outgoing), sent, incoming, received)
        return incoming
