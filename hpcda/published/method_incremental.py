"""The noise that an analysis starts in SPEEDY, with a sudden and with a gradual increment."""

from datetime import datetime, timedelta

import numpy as np

from hpcda.ensemble import Ensemble
from hpcda.io.runs import Run
from hpcda.observations.window import Outcome
from hpcda.passage import Passage
from hpcda.published.experiment import Case, Experiment
from hpcda.published.measures import first_scored
from hpcda.published.shared_settings import COARSE
from hpcda.schemes.base import Estimate, Scheme

IMPERFECT = {"truth.name": "stand-in", "inflation.multiplicative": 3.0}
HOUR = timedelta(hours=1)
FIRST, LATER = "∂ps/∂t, Pa/h, at the analysis's time", "∂ps/∂t, Pa/h, six hours later"


class Barograph(Scheme):
    """The members' mean change of surface pressure in an hour."""

    def through_window(self, passage: Passage) -> Outcome:
        self.found = {FIRST: self._change(passage, passage.ensemble, passage.start)}
        outcome = passage.analysed()
        self.found[LATER] = self._change(passage, outcome.window.raw_background, passage.end)
        return outcome

    def estimates(self) -> list[Estimate]:
        return [Estimate(name, value) for name, value in self.found.items()]

    def _change(self, passage: Passage, ensemble: Ensemble, time: datetime) -> float:
        change = passage.forecast(ensemble, time, time + HOUR).members - ensemble.members
        ps = np.abs(change[:, self.context.layout.slots["ps"]])
        return float(self.context.total(ps * self.context.band.area).mean())


def noise(run: Run, scored: int) -> dict[str, float]:
    late = run.estimates[run.estimates.time >= first_scored(run, scored)]
    return {name: late.value[late.name == name].mean() for name in (FIRST, LATER)}


EXPERIMENT = Experiment(
    title="The incremental update",
    source="After Bloom et al. (1996) and Lei and Whitaker (2016).",
    preset="speedy",
    settings=COARSE | {"cycles": 40, "schemes": [{"name": f"{__name__}:Barograph"}]},
    scored=20,
    cases=[
        Case(
            f"{model}, {way}",
            truth | {"filter.incremental": way == "gradual"},
            dict.fromkeys(("rmse", "rm_dte", FIRST, LATER)),
        )
        for model, truth in (("imperfect model", IMPERFECT), ("perfect model", {}))
        for way in ("sudden", "gradual")
    ],
    tolerance=None,
    further=noise,
)
