"""Whether the estimated impacts add up to the actual change, and show a station that is biased."""

from hpcda.forecasting.sensitivity.job import ImpactJob
from hpcda.forecasting.sensitivity.request import Request
from hpcda.io.runs import Run
from hpcda.parallel.world import World
from hpcda.published.experiment import Case, Experiment
from hpcda.published.measures import first_scored
from hpcda.published.shared_settings import COARSE
from hpcda.times import from_numpy
from hpcda.verification.impact import Impacts

STATION = "0816"  # of the dense network at T15: 40°N, 0°E
BIAS = {"station": STATION, "variable": "u", "constant": 3.0}
LONGER = {", 24 h": None, ", 24 h, fixed taper": 0.0}  # with their advection


def _figures(
    run: Run, scored: int, hours: float, advection: float | None = None
) -> dict[str, float]:
    first = from_numpy(first_scored(run, scored))
    ImpactJob(World(), run, Request(hours, advection=advection, first=first), quiet=True).run()
    found = Impacts(run)
    estimated, actual = found.totals["estimated"], found.totals["actual"]
    return {"correlation": estimated.corr(actual), "ratio": estimated.sum() / actual.sum()}


def impacts(run: Run, scored: int) -> dict[str, float]:
    """The station's rank is 1 if it harms most, and its lead is over the worst of the others."""
    figures, chosen = _figures(run, scored, 6), run.settings["observations"]
    if chosen.get("planted_biases"):
        harm = Impacts(run).by("station")["impact"]
        lead = harm[STATION] / harm.drop(STATION).max()
        figures |= {"rank": harm.rank(ascending=False)[STATION], "lead": lead}
    for words, advection in LONGER.items() if chosen["network"] == "realistic" else ():
        figures |= {name + words: x for name, x in _figures(run, scored, 24, advection).items()}
    return figures


EXPERIMENT = Experiment(
    title="Observation impact",
    source="After Kalnay et al. (2012) and Ota et al. (2013).",
    preset="speedy",
    settings=COARSE
    | {"cycles": 48}
    | {"output.fields": True, "output.members": True, "output.departures": True},
    scored=24,
    cases=[
        Case(
            "realistic network",
            {"observations.network": "realistic"},
            {name + words: None for words in ("", *LONGER) for name in ("correlation", "ratio")},
        ),
        Case("dense network", {}, dict.fromkeys(("correlation", "ratio"))),
        Case(
            "dense, one station biased",
            {"observations.planted_biases": [BIAS]},
            dict.fromkeys(("correlation", "rank", "lead")),
        ),
    ],
    tolerance=None,
    further=impacts,
    axis="correlation of the estimated totals with the actual ones",
    notes=["Forecasts are of 6 h, where nothing else is said. The ratio is estimated to actual."],
)
