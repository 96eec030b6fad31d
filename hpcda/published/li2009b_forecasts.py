"""Whether the better analyses still give the better forecasts after two days, uncorrected."""

from dataclasses import replace

from hpcda.io.runs import Run
from hpcda.published import li2009b
from hpcda.published.experiment import Better, Case
from hpcda.published.measures import ON_LEVELS, forecast_scores

LABELS = ("additive", "DdSM+", "LDM+")
HOURS = 48
FIGURES = dict.fromkeys(("rmse_48h", *(f"{name}_48h" for name in ON_LEVELS), "rmse"))


def two_day_errors(run: Run, scored: int) -> dict[str, float]:
    """Of forecasts from the mean of every scored analysis."""
    scores = forecast_scores(run, scored, HOURS / 24, "mean")
    scores = scores[(scores.source == "mean") & (scores.lead_hours == HOURS)]
    found = {"rmse_48h": scores.rmse[scores.variable == "z500"].mean()}
    for name, (variable, sigma, factor) in ON_LEVELS.items():
        there = (scores.variable == variable) & (scores.level == sigma)
        found[f"{name}_48h"] = factor * scores.rmse[there].mean()
    return found


CASES = {case.label: case for case in li2009b.EXPERIMENT.cases}

EXPERIMENT = replace(
    li2009b.EXPERIMENT,
    title="48-hour forecasts after three treatments of model error",
    source="Li, Kalnay, Miyoshi and Danforth (2009b), Figure 9",
    cases=[Case(label, CASES[label].settings, FIGURES) for label in LABELS],
    orderings=[Better("LDM+", "DdSM+"), Better("DdSM+", "additive")],
    further=two_day_errors,
    axis="RMS error of Z500 after 48 h (m)",
    notes=[
        "The paper only plots these errors, so the orderings are judged. It finds smaller gaps "
        "than between the analyses, whose error is the measure rmse."
    ],
)
