"""Whether the better analyses still give the better forecasts after two days, uncorrected."""

from dataclasses import replace

from hpcda.forecasting.job import ForecastJob
from hpcda.forecasting.request import Request
from hpcda.io.runs import Run
from hpcda.parallel.world import World
from hpcda.published import li2009b
from hpcda.published.experiment import Case
from hpcda.published.measures import ON_LEVELS, first_scored, tabulated_errors
from hpcda.times import from_numpy

LABELS = ("additive", "DdSM+", "LDM+")
HOURS = 48
FIGURES = dict.fromkeys(("rmse_48h", *(f"{name}_48h" for name in ON_LEVELS), "rmse"))


def two_day_errors(run: Run, scored: int) -> dict[str, float]:
    """Of forecasts from the mean of every scored analysis."""
    request = Request(HOURS / 24, "mean", "truth", from_numpy(first_scored(run, scored)))
    ForecastJob(World(), run, request, quiet=True).run()
    scores = run.forecasts
    assert scores is not None
    found = tabulated_errors(scores[(scores.source == "mean") & (scores.lead_hours == HOURS)])
    return {f"{name}_48h": error for name, error in found.items()}


CASES = {case.label: case for case in li2009b.EXPERIMENT.cases}

EXPERIMENT = replace(
    li2009b.EXPERIMENT,
    title="48-hour forecasts after three treatments of model error",
    source="Li, Kalnay, Miyoshi and Danforth (2009b), Figure 9",
    cases=[Case(label, CASES[label].settings, FIGURES) for label in LABELS],
    orderings=[("LDM+", "DdSM+", "additive")],
    further=two_day_errors,
    axis="RMS error of Z500 after 48 h (m)",
    notes=[
        "The paper only plots these errors, so the orderings are judged. It finds smaller gaps "
        "than between the analyses, whose error is the measure rmse."
    ],
)
