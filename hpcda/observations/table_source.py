"""Observations that every rank holds whole, in memory."""

from datetime import datetime, timedelta

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.layout import Layout
from hpcda.observations.sources import derivations, reports_of
from hpcda.observations.table import Observations
from hpcda.observations.window import Reports
from hpcda.operators.derived import Derivations
from hpcda.parallel.band import Band
from hpcda.parallel.reproducible import keys_of
from hpcda.parallel.world import World
from hpcda.times import Schedule, to_numpy


class TableSource:
    """A `Source`. Each rank brings a share of the rows to their owners."""

    def __init__(
        self,
        world: World,
        table: Observations,
        length: timedelta,
        layout: Layout,
        operators: Derivations,
    ) -> None:
        """`length` is that of a window."""
        self.length, self.layout = length, layout
        if not len(table):
            table = Observations.of(layout.grid.positions[:0])
        self.platforms = tuple(np.unique(table.platform).tolist()) or ("",)
        self.optional_columns, self.members = tuple(sorted(table.optional())), table.hx.shape[1]
        kinds = slice(None), table.given, np.isfinite(table.error)
        observed, given, with_error = ({*np.unique(table.variable[k]).tolist()} for k in kinds)
        self.derived = derivations(layout, operators, observed, given, with_error)
        if world.size > 1:
            table = table[keys_of(*table.position.T) % world.size == world.rank]
        self._share, self.form = table, table[:0]

    def sample(self, schedule: Schedule) -> Observations:
        return self._within(schedule.time_of(1))

    def rows(self, world: World, schedule: Schedule) -> float:
        return float(world.reduce(np.array([len(self.sample(schedule))]))[0])

    def reports(self, band: Band, cycle: int, time: datetime, truth: Floats | None) -> Reports:
        return reports_of(band, self.layout, cycle, time, self._within(time), self.derived)

    def _within(self, time: datetime) -> Observations:
        after, until = to_numpy(time - self.length / 2), to_numpy(time + self.length / 2)
        return self._share[(after < self._share.time) & (self._share.time <= until)]
