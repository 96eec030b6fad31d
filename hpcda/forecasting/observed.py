"""Scoring forecasts against later observations, pooled by variable and standard level.

The observations come from the run's departure files. As in the run's own scores, those that only
the comparison with the background rejected still count.
"""

from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.ensemble import Ensemble
from hpcda.forecasting.stored import StoredRun
from hpcda.geometry.levels import Meters
from hpcda.io.by_time import ByTime
from hpcda.observations.departures import table_of
from hpcda.observations.quality import COMPARED
from hpcda.observations.table import LEVELS, OPTIONAL
from hpcda.operators import Operator, operator_for
from hpcda.operators.built_in import BUILT_IN
from hpcda.verification.forecasts import Group, report_scores, report_tallies
from hpcda.verification.pressure_levels import nearest_sounding_level

HELD = 32  # windows; the next start needs nearly the same ones again


class Reports(NamedTuple):
    """Of one window."""

    operator: Operator
    value: Floats
    groups: list[Group]
    group: Ints  # of each report


class Observed:
    name = "observations"
    first_lead = 1  # the fit of an analysis to its own data is no test
    scores = staticmethod(report_scores)

    def __init__(self, stored: StoredRun) -> None:
        stored.run.require("departures")
        self.layout = stored.layout
        # The departures lack the further columns that a user's own operator may ask for.
        self.derived = {n: rule for n, rule in BUILT_IN.items() if n not in self.layout.slots}
        names = (
            *self.layout.grid.coordinates,
            *(LEVELS | OPTIONAL).values(),
            "variable",
            "value",
            "qc",
        )
        self.kept = ByTime(stored.run.files("departures"), names, "analysis_time")
        self.reports = lru_cache(maxsize=HELD)(self._reports)

    @property
    def times(self) -> list[datetime]:
        return list(self.kept.files)

    def observed(self, time: datetime) -> Floats:
        return self.reports(time).value

    def observe(self, states: Floats, time: datetime) -> Floats:
        return self.reports(time).operator(self.layout.filled(states))

    def tally(
        self, forecast: Ensemble, observed: Floats, normal: Floats, time: datetime
    ) -> dict[Group, Floats]:
        _, _, groups, group = self.reports(time)
        return dict(zip(groups, report_tallies(forecast, observed, normal, group), strict=True))

    def _reports(self, time: datetime) -> Reports:
        rows = self.kept.rows(time)
        compared = np.isin(rows["qc"], COMPARED)
        compared &= np.isin(rows["variable"], [*self.layout.slots, *self.derived])
        rows = {name: values[compared] for name, values in rows.items()}
        table = table_of(rows, self.layout.grid.coordinates)
        operator = operator_for(self.layout, table, self.derived)
        names, name = np.unique(table.variable, return_inverse=True)
        level = nearest_sounding_level(table.rough_pressure)
        if isinstance(meters := self.layout.levels, Meters):
            level = meters.values[
                np.abs(meters.altitude - operator.altitude[:, None]).argmin(axis=1)
            ]
        levels, height = np.unique(np.where(operator.on_levels, level, np.nan), return_inverse=True)
        pairs, group = np.unique(name * len(levels) + height, return_inverse=True)
        groups = [
            Group(str(names[i]), None if np.isnan(levels[j]) else float(levels[j]))
            for i, j in (divmod(pair, len(levels)) for pair in pairs.tolist())
        ]
        return Reports(operator, table.value, groups, group)
