"""The observations of a run's windows, as its analyses had them."""

import logging
from dataclasses import replace
from datetime import datetime
from functools import cached_property

import numpy as np

from hpcda.arrays import Array
from hpcda.errors import InputError
from hpcda.experiment.sources import build_source, operators_of
from hpcda.forecasting.stored import StoredRun
from hpcda.io.by_time import ByTime
from hpcda.observations.departures import SCHEMA, table_of
from hpcda.observations.network import Network
from hpcda.observations.sources import SimulatedSource, Source
from hpcda.observations.table import Observations
from hpcda.observations.window import Reports
from hpcda.operators.derived import Derived
from hpcda.parallel.band import Band
from hpcda.times import iso

log = logging.getLogger("hpcda")


class StoredReports:
    """They come from the departures, if those say all that H(x) needs.

    They do not for a twin's reports, which lie on the model's levels, nor for a user's operator or
    an outside observer. Those are taken from the run's network or its files again.
    """

    def __init__(self, stored: StoredRun, band: Band) -> None:
        stored.run.require("departures")
        self.stored, self.band = stored, band
        self.departures = ByTime(stored.run.files("departures"), [*SCHEMA], "analysis_time")
        self.operators = operators_of(stored.settings, stored.layout)

    def used(self, time: datetime, rows: dict[str, Array]) -> Reports:
        """Of a window's departures, those that were assimilated."""
        layout, schedule, chosen = self.stored.layout, self.stored.schedule, self.stored.settings
        cycle, used = (time - schedule.start) // schedule.window, rows["qc"] == 0
        table = table_of(rows, layout.grid.coordinates)
        names = {*np.unique(table.variable[used]).tolist()}
        own = names - {*layout.slots, *self.operators} | names & {*chosen.observations.operators}
        if own or chosen.observations.files is None:
            table = self._listed(cycle, time, table)
        served = sorted(names & {*self.operators} | names - {*layout.slots})
        derived = {name: self.operators.get(name, Derived()) for name in served}
        return Reports(cycle, time, Network(self.band, layout, table[used], derived), table[used])

    def _listed(self, cycle: int, time: datetime, kept: Observations) -> Observations:
        if isinstance(self._source, SimulatedSource):
            table, where = self.band.plan(self, self._source.share.in_canonical_order), "network"
        else:
            table, where = self._source.reports(self.band, cycle, time, None).observations, "files"
        same = np.array_equal(table.position, kept.position)
        if not (same and np.array_equal(table.variable, kept.variable)):
            raise InputError(
                f"observations.{where} does not give the reports that the analysis of {iso(time)} "
                "had. Put back what the run read, or choose other analyses with --first and --last."
            )
        return replace(table, time=kept.time, value=kept.value, error=kept.error)

    @cached_property
    def _source(self) -> Source:
        was, log.disabled = log.disabled, True  # the run has said all that there is to say of it
        try:
            return build_source(self.band.world, self.stored.settings, self.stored.layout)[0]
        finally:
            log.disabled = was
