"""forecasts.csv: every source of forecasts, against every target, by lead time."""

import math
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from hpcda.arrays import Floats
from hpcda.ensemble import Ensemble
from hpcda.forecasting.climate import Climate
from hpcda.forecasting.request import Target
from hpcda.forecasting.runner import Forecast
from hpcda.forecasting.stored import StoredRun
from hpcda.io.logbook import as_cell
from hpcda.variables import KNOWN
from hpcda.verification.forecasts import SCORES, Group

HEADER = f"lead_hours,source,against,variable,level,{','.join(SCORES)},count"
# With the scores that have no meaning for each.
SOURCES = {
    "mean": ("spread",),
    "ensemble": (),
    "persistence": ("spread",),
    "climatology": ("anomaly_correlation",),
}
HELD = 32  # valid times


class Line(NamedTuple):
    lead: int
    source: str
    target: int


Tallies = dict[Line, dict[Group, Floats]]


class Scoreboard:
    def __init__(self, stored: StoredRun, targets: Sequence[Target], climate: Climate) -> None:
        self.stored, self.targets, self.climate = stored, targets, climate
        self.times = [set(target.times) for target in targets]
        self.totals: Tallies = {}
        self._reference = lru_cache(maxsize=HELD * len(targets))(self._find_reference)

    def tally(self, forecast: Forecast, analysis: Floats) -> Tallies:
        """Of one forecast. `analysis` is the mean from which it started."""
        found, time = {}, forecast.time
        sources = {"mean": forecast.single, "ensemble": forecast.members, "persistence": analysis}
        for number, target in enumerate(self.targets):
            if forecast.lead < target.first_lead or time not in self.times[number]:
                continue
            season = self.climate.season_of(forecast.start)
            observed, normal, of_climate = self._reference(number, season, time)
            if not observed.size:
                continue
            for source, states in sources.items():
                if len(states):
                    values = Ensemble(target.observe(states, time))
                    tally = target.tally(values, observed, normal, time)
                    found[Line(forecast.lead, source, number)] = tally
            found[Line(forecast.lead, "climatology", number)] = of_climate
        return found

    def add(self, tallies: Tallies) -> None:
        """In the order of the starts, so that the sums do not depend on the ranks."""
        for line, groups in tallies.items():
            totals = self.totals.setdefault(line, {})
            for group, terms in groups.items():
                totals[group] = totals.get(group, 0) + terms

    def as_csv(self) -> str:
        return "".join(f"{row}\n" for row in (HEADER, *self._rows()))

    def _find_reference(
        self, number: int, season: datetime, time: datetime
    ) -> tuple[Floats, Floats, dict[Group, Floats]]:
        """What was observed, the climate's mean, and the tally of the climate as a forecast."""
        target = self.targets[number]
        if not (observed := target.observed(time)).size:
            return observed, observed, {}
        climate = Ensemble(target.observe(self.climate.samples[season], time))
        return observed, climate.mean, target.tally(climate, observed, climate.mean, time)

    def _rows(self) -> Iterator[str]:
        sources, variables = list(SOURCES), [*self.stored.shown.slots, *KNOWN]
        for line in sorted(self.totals, key=lambda x: (x.lead, sources.index(x.source), x.target)):
            target, totals = self.targets[line.target], self.totals[line]
            hours = line.lead * self.stored.schedule.window.total_seconds() / 3600
            for group in sorted(totals, key=lambda g: (variables.index(g.variable), g.level or 0)):
                scores = zip(SCORES, target.scores(totals[group]).tolist(), strict=True)
                cells = (
                    "" if name in SOURCES[line.source] or math.isnan(value) else repr(value)
                    for name, value in scores
                )
                level = "" if group.level is None else f"{group.level:g}"
                yield (
                    f"{hours:.10g},{line.source},{target.name},{as_cell(group.variable)},{level},"
                    f"{','.join(cells)},{totals[group][0]:.0f}"
                )
