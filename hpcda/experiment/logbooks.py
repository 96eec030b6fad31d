"""A run's CSV files, and the few figures that say how it is going."""

import time
from collections.abc import Mapping, Sequence
from datetime import datetime
from itertools import compress
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.layout import Layout
from hpcda.io.folder import RunFolder
from hpcda.io.logbook import Logbook, as_cell
from hpcda.schemes.base import Estimate
from hpcda.times import iso
from hpcda.verification import health
from hpcda.verification.innovations import Innovations
from hpcda.verification.misfits import Misfit

HEADERS = {
    "scores": "time,stage,variable,level,rmse,bias,spread",
    "estimates": "time,name,platform,variable,value",
    "innovations": ",".join(("time", *Innovations._fields)),
    "misfits": ",".join(("time", *Misfit._fields)),
}
FLUSH_INTERVAL = 0.5  # seconds
MOST_SHOWN = 8  # variables


class Logbooks:
    """The root keeps them.

    With a truth, `first` and `latest` hold the error of each variable over all its levels. Without
    one, `misfits` holds those of the latest window, over all platforms. `alarm` is the ratio of the
    innovations to their predicted size when it first stayed high, or else 0.
    """

    def __init__(self, folder: RunFolder, layout: Layout, notes: Mapping[str, Any]) -> None:
        """`notes` are those of a checkpoint, or empty."""
        self.folder, self.layout = folder, layout
        self.labels = [
            f"{variable.name},{level}"
            for variable in layout.variables
            for level in ([f"{s:g}" for s in layout.level_values] if variable.on_levels else [""])
        ]
        self.headline = [*layout.slots][:MOST_SHOWN]
        self.first: dict[str, float] = notes.get("first", {})
        self.latest: dict[str, float] = notes.get("latest", {})
        self.misfits: dict[str, Misfit] = {}
        self.history: list[tuple[float, float]] = notes.get("history", [])  # of `health.pooled`
        self.alarm: float = notes.get("alarm", 0.0)
        self.books = {
            name: Logbook(getattr(folder, name), header, notes.get("lengths", {}).get(name, 0))
            for name, header in HEADERS.items()
        }
        self._flushed = time.monotonic()

    def add(
        self,
        analysis_time: datetime,
        scores: Mapping[str, Floats],
        innovations: list[Innovations],
        misfits: Sequence[Misfit],
        estimates: Sequence[Estimate],
    ) -> None:
        when, twin = iso(analysis_time), len(scores["analysis"]) > 1
        for estimate in estimates:
            words = map(as_cell, (estimate.name, estimate.platform, estimate.variable))
            self.books["estimates"].add(f"{when},{','.join(words)},{float(estimate.value)!r}\n")
        for platform, variable, count, before, after in misfits:
            if platform is not None:
                kind = f"{as_cell(platform)},{as_cell(variable)}"
                self.books["misfits"].add(f"{when},{kind},{count},{before:.6g},{after:.6g}\n")
        self.misfits = {misfit.variable: misfit for misfit in misfits if misfit.platform is None}
        self._watch(when, innovations)
        for stage, values in scores.items():
            self.add_scores(analysis_time, stage, values)
        if twin:
            self.latest = self._by_variable(scores["analysis"][0])
            self.first = self.first or self._by_variable(scores["background"][0])
        if time.monotonic() - self._flushed > FLUSH_INTERVAL:
            self.flush()

    def add_scores(self, analysis_time: datetime, stage: str, values: Floats) -> None:
        when, rows = iso(analysis_time), zip(self.labels, values.T.tolist(), strict=True)
        for label, row in compress(rows, self.layout.in_use):
            cells = ",".join([""] * (3 - len(row)) + [*map(repr, row)])
            self.books["scores"].add(f"{when},{stage},{label},{cells}\n")

    def flush(self) -> None:
        self._flushed = time.monotonic()
        for book in self.books.values():
            book.flush()

    def notes(self) -> dict[str, Any]:
        lengths = {name: book.length for name, book in self.books.items()}
        watch = {"history": self.history, "alarm": self.alarm}
        return {"first": self.first, "latest": self.latest, "lengths": lengths} | watch

    def _by_variable(self, errors: Floats) -> dict[str, float]:
        """From those of the slots. A level that is all masked does not count.

        A resumed run keeps the variables that it began with.
        """
        squares = np.ma.array(np.square(errors), mask=~self.layout.in_use)
        means = {
            name: squares[self.layout.slots[name]].mean() for name in self.first or self.headline
        }
        return {
            name: float(mean) ** 0.5 for name, mean in means.items() if mean is not np.ma.masked
        }

    def _watch(self, when: str, groups: list[Innovations]) -> None:
        for group in groups:
            counts, sizes = group[1:6], group[6:]
            cells = [*map(str, counts), *(f"{x:.6g}" if group.compared else "" for x in sizes)]
            self.books["innovations"].add(f"{when},{as_cell(group.variable)},{','.join(cells)}\n")
        # A free run has nothing to cure, and a single state predicts no size for its innovations.
        if not self.alarm and any(g.assimilated + g.rejected and g.spread > 0 for g in groups):
            typical = {name: misfit.background for name, misfit in self.misfits.items()}
            groups = [g._replace(misfit=typical.get(g.variable, g.misfit)) for g in groups]
            self.history = [*self.history[1 - health.PATIENCE :], health.pooled(groups)]
            if health.stays_high(self.history):
                self.alarm = float(np.median(self.history, axis=0)[0])
