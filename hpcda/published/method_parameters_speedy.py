"""Parameters of SPEEDY's physics, each set 30 % wrong."""

from hpcda._compiled.speedy import default_parameters
from hpcda.io.runs import Run
from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import COARSE

TRUE = default_parameters()
WRONG = {"surface.sea_drag": 1.3, "shortwave.cloud_albedo": 0.7, "convection.relaxation_time": 1.3}
SHARE = "last estimate over the true value"


def share(run: Run, scored: int) -> dict[str, float]:
    last = run.estimates[run.estimates.name.isin(TRUE)].iloc[-1]
    return {SHARE: last["value"] / TRUE[last["name"]]}


def estimating(name: str, factor: float) -> dict[str, dict[str, float]]:
    start = {"start": factor * TRUE[name], "spread": 0.3 * TRUE[name], "least": 0.0}
    return {f"estimation.parameters.{name}": start}


EXPERIMENT = Experiment(
    title="Estimating a parameter of SPEEDY",
    source="After Aksoy et al. (2006) and Ruiz et al. (2013).",
    preset="speedy",
    settings=COARSE | {"cycles": 80},
    scored=20,
    cases=[
        Case(f"{name}, from {factor} times", estimating(name, factor), {SHARE: None, "rmse": None})
        for name, factor in WRONG.items()
    ],
    tolerance=None,
    further=share,
    axis=SHARE,
)
