"""Recording each cycle's scores, fields and departures, from the bands."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from itertools import compress
from typing import Any

import numpy as np

from hpcda.analysis import Analysis
from hpcda.arrays import Floats
from hpcda.ensemble import Ensemble
from hpcda.errors import BlownUp
from hpcda.experiment.logbooks import Logbooks
from hpcda.io.fields import FieldFormat, in_pieces
from hpcda.io.folder import STAGES, RunFolder
from hpcda.io.series import Series
from hpcda.observations import departures
from hpcda.observations.window import Outcome
from hpcda.parallel.sums import Sums
from hpcda.parallel.sums import totals as summed
from hpcda.schemes.base import Learner
from hpcda.settings import Settings
from hpcda.times import Schedule, iso
from hpcda.verification.cycle_scores import score_sums, scores_from
from hpcda.verification.heights import geopotential_height, has_heights, shown
from hpcda.verification.innovations import innovation_sums, summarize
from hpcda.verification.misfits import median_misfits

SMALL = 50_000  # values in a state; smaller ones share a file between cycles
VALUES_PER_FILE = 2_000_000
MOST_CYCLES_PER_FILE = 1000


class Recorder(Learner):
    """All ranks call its methods together."""

    logbooks: Logbooks | None = None  # on the root

    def __init__(
        self, analysis: Analysis, folder: RunFolder, schedule: Schedule, settings: Settings
    ) -> None:
        context, output = analysis.filter.context, settings.output
        self.band, self.layout, self.schemes = context.band, context.layout, analysis.schemes
        self.lag, self.schedule = max(scheme.lag for scheme in self.schemes), schedule
        self.optional, self.platforms = context.optional_columns, context.platforms
        self.folder, self.output, self.by_row = folder, output, settings.draws == "by-row"
        layout, world, members = self.layout, self.band.world, context.members
        self.shown = shown(layout)
        self.area = self.shown.area[:, self.band.columns]
        self.dtype = np.float32 if output.precision == "single" else np.float64
        kinds = [kind for scheme in self.schemes for kind in scheme.fields()]
        self.format = FieldFormat(self.shown, self.dtype, kinds)

        size = layout.shape[0] * layout.columns
        per_file = VALUES_PER_FILE // (size * (members if output.members else 2))
        self.per_file = min(max(per_file, 1), MOST_CYCLES_PER_FILE) if size < SMALL else 1
        common = schedule.time_of, {"ensemble_size": np.int32(members)}, self.per_file
        self.series = {"departures": departures.series(world, folder, *common)}
        for name in (*STAGES, "smoothed", "truth", "estimates"):
            constants = self.format.constants
            if name in (*STAGES, "smoothed") and output.members:
                constants = constants | {"member": np.arange(members, dtype=np.int32)}
            schema = self.format.schema
            self.series[name] = Series(world, folder.path / name, schema, *common, constants)
        self._fields: dict[str, dict[str, Floats]] = {}  # of this cycle, by series and suffix

    def tally(self, outcome: Outcome) -> Sequence[Sums]:
        stages = outcome.window.raw_background, outcome.analysis
        fields = self._fields = dict(zip(STAGES, map(self._moments, stages), strict=True))
        truth, area = self._shown(outcome.truth), self.area
        if truth is not None:
            fields["truth"] = {"": truth}
        moments = [(fields[stage][""], fields[stage]["_spread"]) for stage in STAGES]
        wild = Sums([[np.count_nonzero(~(np.abs(both) < 1e30))] for both in moments])
        scores = [score_sums(*both, truth, area) for both in moments]
        return [wild, *scores, *innovation_sums(outcome)]

    def learn(self, outcome: Outcome, totals: Sequence[Floats]) -> None:
        window, world, fields, self._fields = outcome.window, self.band.world, self._fields, {}
        with world.alike():
            for name in compress(STAGES, totals[0]):
                raise BlownUp(
                    f"the {name} at {iso(window.time)} is not finite, and was not written"
                )
        misfits = median_misfits(outcome, self.platforms) if outcome.truth is None else []
        entries, shared = {}, self.per_file == 1
        if self.output.fields:
            columns = self.band.columns
            variables = {n: self.format.by_variable(parts, columns) for n, parts in fields.items()}
            estimated = {f"_{k}": f for scheme in self.schemes for k, f in scheme.fields().items()}
            if estimated:
                variables["estimates"] = self.format.by_variable(estimated, columns, self.layout)
            entries = in_pieces(self.band, window.time, variables, self.dtype, shared)
        if self.output.departures:
            entries["departures"] = departures.in_pieces(
                outcome, self.optional, shared, self.by_row
            )
        with ExitStack() as unnamed, world.together():
            for name, entry in entries.items():
                self.series[name].append(window.cycle, entry, unnamed)
            if self.logbooks:
                scores = dict(zip(STAGES, map(scores_from, totals[1:3]), strict=True))
                estimates = [estimate for scheme in self.schemes for estimate in scheme.estimates()]
                self.logbooks.add(
                    window.time,
                    scores,
                    summarize(window.network.operator.names, *totals[3:]),
                    misfits,
                    estimates,
                )

        self._revise(window.cycle, range(self.lag, self.lag + 1))

    def finish(self) -> None:
        """With the last analyses as far as they have been smoothed. A longer run redoes those."""
        self._revise(self.schedule.cycles, range(self.lag)[::-1])
        self.flush()

    def flush(self) -> None:
        """Bring every file up to date."""
        with self.band.world.together():
            for series in self.series.values():
                series.flush()
            if self.logbooks:
                self.logbooks.flush()

    def go_on_from(self, cycle: int, notes: Mapping[str, Any]) -> None:
        with self.band.world.together():
            if self.band.world.is_root:
                self.logbooks = Logbooks(self.folder, self.shown, notes)
        for name, series in self.series.items():
            series.go_on_from(max(cycle - self.lag, 0) if name == "smoothed" else cycle)

    def _revise(self, cycle: int, lags: range) -> None:
        for lag, ensemble, truth in (r for s in self.schemes for r in s.revisions(lags)):
            time, fields, world = (
                self.schedule.time_of(cycle - lag),
                self._moments(ensemble),
                self.band.world,
            )
            sums = score_sums(fields[""], fields["_spread"], self._shown(truth), self.area)
            (total,), entries = summed(world, [sums]), {}
            if self.output.fields:
                variables = {"smoothed": self.format.by_variable(fields, self.band.columns)}
                entries = in_pieces(self.band, time, variables, self.dtype, self.per_file == 1)
            with ExitStack() as unnamed, world.together():
                for name, entry in entries.items():
                    self.series[name].append(cycle - lag, entry, unnamed)
                if self.logbooks:
                    self.logbooks.add_scores(time, "smoothed", scores_from(total))

    def _shown(self, truth: Floats | None) -> Floats | None:
        return None if truth is None else np.vstack([truth, *self._heights(truth[None])])

    def _moments(self, ensemble: Ensemble) -> dict[str, Floats]:
        own = self.layout.shape[0]  # an augmented state has more, which its scheme records
        parts = [ensemble, *(Ensemble(z[:, None]) for z in self._heights(ensemble.members))]
        kept = {"": "mean", "_spread": "spread"} | ({"_members": "members"} if self._all else {})
        return {
            suffix: np.concatenate([getattr(part, name)[..., :own, :] for part in parts], axis=-2)
            for suffix, name in kept.items()
        }

    @property
    def _all(self) -> bool:
        return self.output.members and self.output.fields

    def _heights(self, states: Floats) -> list[Floats]:
        """Z500 of (member, column), where the model has one."""
        if not has_heights(self.layout):
            return []
        return [geopotential_height(self.layout, states, 500e2, self.band.columns)]
