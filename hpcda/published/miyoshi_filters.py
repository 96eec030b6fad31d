"""3DVAR, the full Kalman filter, the serial EnSRF and the LEKF on Lorenz-96."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import MIYOSHI_RING, Settings, constant, square_patch


def inflated(name: str, delta: float) -> Settings:
    return {"filter.name": name} | constant((1 + delta) ** 2)


TEN, HALF = {"ensemble.size": 10}, {"observations.network": "half"}
LEKF = TEN | square_patch(6) | {"filter.averaging": 2.0}
STATIC = (
    "3DVAR loses the truth for long spells here. B is trained with all sites observed, since "
    "training on half of them was worse, and the thesis does not say which it used."
)
LINEAR = "With 20 observations the errors are too large for the tangent-linear model."

EXPERIMENT = Experiment(
    title="Four filters on Lorenz-96",
    source="Miyoshi (2005), Tables 2.1 (40 observations) and 2.2 (20)",
    preset="lorenz96",
    settings=MIYOSHI_RING,
    scored=1460,
    cases=[
        Case("40: 3DVAR", {"filter.name": "3dvar"}, {"rmse": 0.40}),
        Case("40: Kalman", inflated("kalman", 0.05), {"rmse": 0.20}),
        Case(
            "40: EnSRF",
            inflated("ensrf", 0.02) | TEN | {"localization.horizontal": 5.0},
            {"rmse": 0.20},
        ),
        Case("40: LEKF", inflated("lekf", 0.015) | LEKF, {"rmse": 0.20}),
        Case(
            "20: 3DVAR",
            HALF | {"filter.name": "3dvar", "filter.scale": 2**0.5},
            {"rmse": 1.15},
            STATIC,
        ),
        Case("20: Kalman", HALF | inflated("kalman", 0.1), {"rmse": 0.33}, LINEAR),
        Case(
            "20: EnSRF",
            HALF | inflated("ensrf", 0.04) | TEN | {"localization.horizontal": 6.0},
            {"rmse": 0.33},
        ),
        Case("20: LEKF", HALF | inflated("lekf", 0.025) | LEKF, {"rmse": 0.33}),
    ],
    notes=["His Δ multiplies the perturbations here, so the covariance grows by (1 + Δ)²."],
)
