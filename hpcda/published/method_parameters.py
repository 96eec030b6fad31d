"""Lorenz-96's forcing, from a wrong start."""

from hpcda.io.runs import Run
from hpcda.published.experiment import Case, Experiment
from hpcda.published.measures import first_scored

KEY = "estimation.parameters.forcing"


def forcing(run: Run, scored: int) -> dict[str, float]:
    rows = run.estimates[run.estimates.name == "forcing"]
    values = rows.value[rows.time >= first_scored(run, scored)]
    return {
        "mean forcing": values.mean(),
        "its scatter": values.std(),
        "last": values.iloc[-1:].mean(),
    }


EXPERIMENT = Experiment(
    title="Estimating Lorenz-96's forcing, which is 8",
    source="After Aksoy et al. (2006) and Ruiz et al. (2013).",
    preset="lorenz96",
    settings={},
    scored=500,
    cases=[
        Case(
            "estimated from 6",
            {KEY: {"start": 6.0, "spread": 1.0}},
            dict.fromkeys(("rmse", "mean forcing", "its scatter", "last")),
        ),
        Case("held at 6", {KEY: {"start": 6.0, "spread": 1e-9}}, {"rmse": None}),
        Case("held at 8", {KEY: {"start": 8.0, "spread": 1e-9}}, {"rmse": None}),
    ],
    orderings=[("estimated from 6", "held at 6")],
    tolerance=None,
    further=forcing,
)
