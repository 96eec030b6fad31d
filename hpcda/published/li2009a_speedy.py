"""Inflation and observation errors estimated together, on a perfect SPEEDY."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import adaptive, assumed_variance

TRUE_ERRORS = {"error_u": 1, "error_v": 1, "error_T": 1, "error_q": 1e-4, "error_ps": 100}

EXPERIMENT = Experiment(
    title="Self-tuning on a perfect SPEEDY",
    source="Li, Kalnay and Miyoshi (2009a), §5. The errors beside ours are the true ones.",
    preset="speedy",
    settings=adaptive("omb2", 1.0) | {"cycles": 236, "ensemble.size": 20},
    scored=112,
    cases=[
        Case("true errors", {}, {"rmse": 2.7, "inflation": None}),
        Case(
            "estimated from twice those",
            assumed_variance(4, True),
            {"rmse": 2.9, "inflation": None} | TRUE_ERRORS,
        ),
    ],
    tolerance=0.15,
    notes=["The paper states no localisation, so this is the preset's."],
)
