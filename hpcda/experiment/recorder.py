"""Writing each cycle's fields, departures and scores.

Every series has a rank of its own to write it, so the files of a cycle are written side by side.
These are the last ranks, which have the fewest members to forecast.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.ensemble import Ensemble
from hpcda.errors import RunError
from hpcda.experiment.estimates import EstimatedFields
from hpcda.experiment.scoring import Scorer
from hpcda.geometry.layout import Layout
from hpcda.io.fields import FieldFormat
from hpcda.io.folder import STAGES, RunFolder
from hpcda.io.series import Series
from hpcda.observations import departures
from hpcda.observations.window import Prediction, Window
from hpcda.parallel.partition import Partition
from hpcda.parallel.transpose import one_by_one
from hpcda.parallel.world import World
from hpcda.schemes.base import Scheme
from hpcda.settings.sections.output import Output
from hpcda.stages.forecaster import State
from hpcda.times import Schedule, iso, to_numpy
from hpcda.variables import Z500
from hpcda.verification.heights import geopotential_height, has_heights, with_heights

SMALL = 50_000  # values in a state; smaller ones share a file between cycles
VALUES_PER_FILE = 2_000_000
MOST_CYCLES_PER_FILE = 1000


class Recorder:
    def __init__(
        self,
        world: World,
        folder: RunFolder,
        layout: Layout,
        share: Partition,
        schedule: Schedule,
        output: Output,
        schemes: Sequence[Scheme],
    ) -> None:
        self.world, self.layout, self.share, self.output = world, layout, share, output
        shown = replace(layout, variables=layout.variables + (Z500,) * has_heights(layout))
        self.format = FieldFormat(shown, np.float32 if output.precision == "single" else np.float64)
        self.scorer = Scorer(world, folder, shown, schemes)
        self.estimated = EstimatedFields(schemes, layout, self.format.dtype)
        order = ("background", "departures", "analysis", "truth", "estimates")
        self.writer = {name: (-1 - i) % world.size for i, name in enumerate(order)}

        size = layout.shape[0] * layout.columns
        per_file = VALUES_PER_FILE // (size * (share.total if output.members else 2))
        self.per_file = min(max(per_file, 1), MOST_CYCLES_PER_FILE) if size < SMALL else 1
        self.series: dict[str, Series] = {}
        for name in (name for name in order if self.writer[name] == world.rank):
            schema, constants, time_name = self.format.schema, self.format.constants, "time"
            if name == "departures":
                schema, constants, time_name = departures.SCHEMA, {}, "analysis_time"
            elif name == "estimates":
                schema = self.estimated.schema
            elif name in STAGES and output.members:
                constants = constants | {"member": np.arange(share.total, dtype=np.int32)}
            self.series[name] = Series(
                folder.path / name,
                f"hpcda {name}",
                schema,
                constants,
                time_name,
                self.per_file,
                schedule.time_of,
                {"ensemble_size": np.int32(share.total)},
                numbered="obs" if name == "departures" else "",
            )

    def record(self, window: Window, fit: Prediction, *stages: tuple[State, Ensemble]) -> None:
        """`stages` are the background and the analysis, each by member and by band."""
        state, band = stages[0][0], window.decomposition.band
        truth = None if state.truth is None else self._with_heights(state.truth[None])[0]
        moments = {
            name: self._gather_moments(ensemble, band, name, window)
            for name, (_, ensemble) in zip(STAGES, stages, strict=True)
        }
        self.scorer.score(window, {n: m for n, m in moments.items() if m is not None}, truth)

        time = {"time": np.array([to_numpy(state.time)])}
        for name, (whole, _) in zip(STAGES, stages, strict=True):
            if self.output.fields:
                self._write_stage(name, whole, time, moments[name])
        if self.output.fields and truth is not None and "truth" in self.series:
            self.series["truth"].append(state.cycle, time | self.format.split(truth))
        if self.output.fields and self.estimated.formats and "estimates" in self.series:
            self.series["estimates"].append(state.cycle, time | self.estimated.record())
        if self.output.departures:
            ranks = departures.ranks(window)
            if series := self.series.get("departures"):
                series.append(state.cycle, departures.record_of(window, fit, ranks))

    def flush(self) -> None:
        """Bring every file up to date."""
        with self.world.together():
            for series in self.series.values():
                series.flush()
            self.scorer.flush()

    def go_on_from(self, cycle: int, notes: dict[str, Any]) -> None:
        with self.world.together():
            for series in self.series.values():
                series.go_on_from(cycle)
            self.scorer.recall(notes)

    def _gather_moments(
        self, ensemble: Ensemble, band: slice, name: str, window: Window
    ) -> Floats | None:
        """The whole mean and spread, on their writer."""
        own = self.layout.shape[0]  # an augmented state has more, which its scheme records
        moments = np.array([ensemble.mean[:own], ensemble.spread[:own]])
        if has_heights(self.layout):
            heights = Ensemble(
                geopotential_height(self.layout, ensemble.members, 500e2, band)[:, None]
            )
            moments = np.concatenate([moments, [heights.mean, heights.spread]], axis=1)
        parts = self.world.gather(moments, self.writer[name])
        if not parts:
            return None
        moments = parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
        if not np.abs(moments).max() < 1e30:
            raise RunError(f"the {name} at {iso(window.time)} is not finite, and was not written")
        return moments

    def _write_stage(
        self, name: str, state: State, time: dict[str, Any], moments: Floats | None
    ) -> None:
        members: Iterator[Floats] = iter(())
        if self.output.members:
            members = one_by_one(
                self.world, self.share, self._with_heights(state.members), self.writer[name]
            )
        if moments is None:
            list(members)  # which sends them
            return
        record = time | self.format.split(moments[0]) | self.format.split(moments[1], "_spread")
        fill_in: Callable[[Any], None] | None = None
        if self.output.members and self.per_file == 1:
            fill_in = partial(self.format.write_members, members=members)
        elif self.output.members:
            record |= self.format.split(np.array(list(members)), "_members")
        self.series[name].append(state.cycle, record, fill_in)

    def _with_heights(self, states: Floats) -> Floats:
        return with_heights(self.layout, np.ascontiguousarray(states[:, : self.layout.shape[0]]))
