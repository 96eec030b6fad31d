"""Telling the filter which observations' errors are correlated."""

from dataclasses import dataclass, replace

from hpcda.component import Need, Switch, parameter
from hpcda.observations.correlations import Correlation, Correlations, rules_of
from hpcda.observations.window import Window
from hpcda.schemes.base import Scheme

KEY = "observations.correlations"


@dataclass
class CorrelatedErrors(Scheme):
    switch = Switch(KEY)
    needs = (Need.CORRELATIONS,)

    chosen: dict[str, Correlation] = parameter(
        KEY,
        {},
        "of the errors within a report, by platform: a length in ln p, or a CSV for the channels",
        files=True,
    )

    def setup(self) -> None:
        context = self.context
        known = context.form is not None  # a diagnostic brings its observations later
        columns = context.optional_columns if known else ("channel",)
        self.rules = rules_of(KEY, self.chosen, context.layout, columns)

    def reweighted(self, window: Window) -> Window:
        table = replace(window.observations, error=window.assumed_error)
        found = Correlations.of(self.rules, table, window.network.operator, window.height)
        return replace(window, correlations=found)
