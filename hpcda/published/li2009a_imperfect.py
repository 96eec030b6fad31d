"""The same on a Lorenz-96 whose truth has noise, or a bias, that the model lacks."""

from collections.abc import Mapping, Sequence
from typing import Any

from hpcda.io.runs import Run, read_logbook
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
# The background's error and its inflated spread, in the cases A, B and C.
TABLE_VI = {"V bias 7": ((0.94, 1.16), (0.99, 0.98), (1.11, 0.95))}
BACKGROUND = "background error", "background spread"


def cases_of(tables: Sequence[Any], backgrounds: Mapping[str, Any]) -> list[Case]:
    cases: list[Case] = []
    for table, error, size, floor, a, b, c in tables:
        label, truth = f"{table} {error} {size}", {f"truth.{error}": float(size)}
        tuning = truth | adaptive("omb2", floor if floor == 1 else 0.01)
        settings = truth | constant(a[0]), tuning, tuning | assumed_variance(0.25, True)
        figures = (
            {"rmse": a[1]},
            {"rmse": b[1], "inflation": b[0]},
            {"rmse": c[1], "inflation": c[0], "variance": c[2]},
        )
        for known, pair in zip(figures, backgrounds.get(label, ()), strict=False):
            known.update(zip(BACKGROUND, pair, strict=True))
        cases += map(Case, [f"{label}, {case}" for case in "ABC"], settings, figures)
    return cases


def background(run: Run, scored: int) -> dict[str, float]:
    """Every site is observed, so the inflated spread of H(x) is that of the state."""
    scores, innovations = run.scores, read_logbook(run.folder.innovations)
    sizes = scores.rmse[scores.stage == "background"], innovations.spread
    return {name: size.tail(scored).mean() for name, size in zip(BACKGROUND, sizes, strict=True)}


EXPERIMENT = Experiment(
    title="Self-tuning on an imperfect Lorenz-96",
    source="Li, Kalnay and Miyoshi (2009a), Tables IV to VI",
    preset="lorenz96",
    settings=LI_RING | {"ensemble.size": 20},
    scored=1000,
    cases=cases_of(TABLES, TABLE_VI),
    further=background,
    notes=[
        "A has a tuned constant inflation, B estimates it, and C estimates R as well. "
        "The noise's α is a variance.",
        "With a large bias, case C takes more of it for observation error than the paper's does: "
        "R comes out too large, and the inflation too small.",
    ],
)
