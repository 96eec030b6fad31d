"""What later observations add to an analysis."""

from hpcda.io.runs import Run
from hpcda.published.experiment import Case, Experiment
from hpcda.published.measures import first_scored, tabulated_errors

LAGS = (2, 10, 20)


def smoothed(run: Run, scored: int) -> dict[str, float]:
    scores = run.scores[run.scores.time >= first_scored(run, scored)]
    return tabulated_errors(scores[scores.stage == "smoothed"])


EXPERIMENT = Experiment(
    title="The fixed-lag smoother",
    source="After Kalnay and Yang (2010) and Nerger et al. (2014).",
    preset="lorenz96",
    settings={"ensemble.size": 10, "localization.horizontal": 4.0, "cycles": 1200}
    | {"inflation.multiplicative": 1.05},
    scored=1000,
    cases=[
        Case("filter", {}, {"rmse": None, "spread": None}),
        *(
            Case(f"lag {lag}", {"filter.smoother_lag": lag}, {"rmse": None, "spread": None})
            for lag in LAGS
        ),
    ],
    orderings=[("lag 10", "lag 2", "filter")],
    tolerance=None,
    further=smoothed,
)
