"""The same on a Lorenz-96 whose truth has noise, or a bias, that the model lacks."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import LI_RING, adaptive, assumed_variance, constant

# table, error, α, the floor of the raw inflation, then A: ρ, RMSE; B: ρ, RMSE; C: ρ, RMSE, R
TABLES = [
    ("IV", "noise", 4, 0.9, (1.25, 0.35), (1.27, 0.36), (1.39, 0.38, 0.93)),
    ("IV", "noise", 20, 0.9, (1.45, 0.47), (1.41, 0.47), (1.38, 0.48, 1.02)),
    ("IV", "noise", 100, 1.0, (2.00, 0.64), (1.87, 0.64), (1.80, 0.64, 1.05)),
    ("V", "bias", 1, 0.9, (1.35, 0.40), (1.31, 0.42), (1.35, 0.41, 0.96)),
    ("V", "bias", 4, 1.0, (2.00, 0.59), (1.78, 0.61), (1.77, 0.61, 1.01)),
    ("V", "bias", 7, 1.0, (2.50, 0.68), (2.11, 0.71), (1.81, 0.80, 1.36)),
]

CASES = []
for table, error, size, floor, a, b, c in TABLES:
    label, truth = f"{table} {error} {size}", {f"truth.{error}": float(size)}
    tuning = truth | adaptive("omb2", floor if floor == 1 else 0.01)
    CASES += [
        Case(f"{label}, A", truth | constant(a[0]), {"rmse": a[1]}),
        Case(f"{label}, B", tuning, {"rmse": b[1], "inflation": b[0]}),
        Case(
            f"{label}, C",
            tuning | assumed_variance(0.25, True),
            {"rmse": c[1], "inflation": c[0], "variance": c[2]},
        ),
    ]

EXPERIMENT = Experiment(
    title="Self-tuning on an imperfect Lorenz-96",
    source="Li, Kalnay and Miyoshi (2009a), Tables IV and V",
    preset="lorenz96",
    settings=LI_RING | {"ensemble.size": 20},
    scored=1000,
    cases=CASES,
    notes=[
        "A has a tuned constant inflation, B estimates it, and C estimates R as well. "
        "The noise's α is a variance.",
        "With a large bias, case C takes more of it for observation error than the paper's does: "
        "R comes out too large, and the inflation too small.",
    ],
)
