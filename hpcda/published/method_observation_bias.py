"""A satellite with a planted bias, beside stations that have none."""

from collections.abc import Mapping

from hpcda.io.runs import Run
from hpcda.published.experiment import Case, Experiment
from hpcda.published.measures import first_scored

PLANTED = {"constant": 1.0, "site": -0.04}
BIASED = {"observations.planted_biases": [{"platform": "satellite", **PLANTED}]}
CORRECTED = {"observations.bias_predictors.satellite": [*PLANTED]}
ERROR: dict[str, float | None] = {"rmse": None}


def coefficients(run: Run, scored: int) -> Mapping[str, float]:
    if run.estimates.empty:
        return {}
    found = run.estimates[run.estimates.time >= first_scored(run, scored)]
    return {name: found.value[found.name == f"bias:{name}"].mean() for name in PLANTED}


EXPERIMENT = Experiment(
    title="Correcting the bias of observations",
    source="After Miyoshi et al. (2010). The column `published` has the planted coefficients.",
    preset="lorenz96",
    settings={"observations.platform_shares.satellite": 0.7},
    scored=700,
    cases=[
        Case("no bias", {}, ERROR),
        Case("no bias, corrected", CORRECTED, ERROR),
        Case("biased", BIASED, ERROR),
        Case("biased, corrected", BIASED | CORRECTED, ERROR | PLANTED),
    ],
    orderings=[("biased, corrected", "biased")],
    further=coefficients,
)
