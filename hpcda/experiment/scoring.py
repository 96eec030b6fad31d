"""scores.csv, innovations.csv, and the few figures that tell a user how a run is going."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.experiment import estimates
from hpcda.geometry.layout import Layout
from hpcda.io.folder import STAGES, RunFolder
from hpcda.io.logbook import Logbook, as_cell
from hpcda.observations.quality import COMPARED
from hpcda.observations.window import Window
from hpcda.parallel.world import World
from hpcda.schemes.base import Scheme
from hpcda.times import iso
from hpcda.verification import health
from hpcda.verification.innovations import Innovations, summarize
from hpcda.verification.scores import area_mean, root_mean_square

HEADER = "time,stage,variable,level,rmse,bias,spread"
INNOVATIONS_HEADER = ",".join(("time", *Innovations._fields))
FLUSH_INTERVAL = 0.5  # seconds
HEADLINE = ("u", "T", "ps")


class Scorer:
    """Scores come from whole fields, so they do not depend on the bands.

    `first` and `latest` hold the headline figures, on the root: with a truth, the error of the last
    variable; without one, the misfit of the background to each observed variable. `alarm` is the
    ratio of the innovations to their predicted size when it first stayed high, and until then 0.
    """

    def __init__(
        self, world: World, folder: RunFolder, layout: Layout, schemes: Sequence[Scheme]
    ) -> None:
        self.schemes = schemes
        self.world, self.folder, self.layout = world, folder, layout
        self.labels = [
            f"{variable.name},{level}"
            for variable in layout.variables
            for level in ([f"{s:g}" for s in layout.sigma] if variable.on_levels else [""])
        ]
        self.first: dict[str, float] = {}
        self.latest: dict[str, float] = {}
        self.headline = [name for name in HEADLINE if name in layout.slots] or [*layout.slots][:3]
        self.history: list[tuple[float, float]] = []  # of `health.pooled`, in the latest cycles
        self.alarm = 0.0
        self.logbooks: dict[str, Logbook] = {}  # on the root
        self._flushed = time.monotonic()

    def score(self, window: Window, moments: dict[str, Floats], truth: Floats | None) -> None:
        """Each rank passes the stages whose whole mean and spread it has."""
        mine = {stage: self._scores(m[0], m[1], truth) for stage, m in moments.items()}
        scores = {stage: s for part in self.world.gather(mine) for stage, s in part.items()}
        if not self.logbooks:
            return
        self.logbooks["estimates"].add(estimates.rows_of(self.schemes, window.time))
        when = iso(window.time)
        self._watch(when, summarize(window))
        for stage in STAGES:
            rows = zip(self.labels, scores[stage].T.tolist(), strict=True)
            gap = ",," if truth is None else ""
            self.logbooks["scores"].add(
                "".join(
                    f"{when},{stage},{label},{gap}{','.join(map(repr, row))}\n"
                    for label, row in rows
                )
            )
        if truth is None:
            self.latest = self.latest | _misfits(window, self.headline)
            self.first = self.latest | self.first
        else:
            name = self.layout.variables[-1].name
            self.latest = {name: float(scores["analysis"][0, -1])}
            self.first = self.first or {name: float(scores["background"][0, -1])}
        if time.monotonic() - self._flushed > FLUSH_INTERVAL:
            self.flush()

    def flush(self) -> None:
        self._flushed = time.monotonic()
        for logbook in self.logbooks.values():
            logbook.flush()

    def memory(self) -> dict[str, Any]:
        lengths = {name: logbook.length for name, logbook in self.logbooks.items()}
        watch = {"history": self.history, "alarm": self.alarm}
        return {"first": self.first, "latest": self.latest, "lengths": lengths} | watch

    def recall(self, notes: dict[str, Any]) -> None:
        self.first, self.latest = notes.get("first", {}), notes.get("latest", {})
        self.history, self.alarm = notes.get("history", []), notes.get("alarm", 0.0)
        if self.world.is_root:
            for path, header in (
                (self.folder.scores, HEADER),
                (self.folder.estimates, estimates.HEADER),
                (self.folder.innovations, INNOVATIONS_HEADER),
            ):
                self.logbooks[path.stem] = Logbook(
                    path, header, notes.get("lengths", {}).get(path.stem, 0)
                )

    def _watch(self, when: str, groups: list[Innovations]) -> None:
        for group in groups:
            counts, sizes = group[1:6], group[6:]
            cells = [*map(str, counts), *(f"{x:.6g}" if group.compared else "" for x in sizes)]
            self.logbooks["innovations"].add(
                f"{when},{as_cell(group.variable)},{','.join(cells)}\n"
            )
        # A free run has nothing to cure, and a single state predicts no size for its innovations.
        if not self.alarm and any(g.assimilated + g.rejected and g.spread > 0 for g in groups):
            self.history = [*self.history[1 - health.PATIENCE :], health.pooled(groups)]
            if health.stays_high(self.history):
                self.alarm = float(np.median(self.history, axis=0)[0])

    def _scores(self, mean: Floats, spread: Floats, truth: Floats | None) -> Floats:
        area = self.layout.grid.area
        if truth is None:
            return root_mean_square(spread, area)[None]
        error = mean - truth
        return np.array(
            [root_mean_square(error, area), area_mean(error, area), root_mean_square(spread, area)]
        )


def _misfits(window: Window, names: Sequence[str]) -> dict[str, float]:
    """Rejected observations count too; otherwise a filter that rejects more would look better."""
    compared, misfits = np.isin(window.qc, COMPARED), {}
    innovation = window.observations.value - window.forecast.mean
    for name in names:
        if (rows := compared & (window.observations.variable == name)).any():
            misfits[name] = float(np.sqrt(np.mean(np.square(innovation[rows]))))
    return misfits
