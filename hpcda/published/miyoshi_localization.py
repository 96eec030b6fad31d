"""The LEKF's localisation on Lorenz-96, with 8 members, 20 observations and adaptive inflation."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import MIYOSHI_RING, Settings, adaptive, square_patch

# For a half-width l, or a Gaussian's length L, from 1 to 7.
TABLE = {
    ("cut-off", "multiplicative"): (0.50, 0.46, 0.38, 0.38, 0.35, 0.36, 0.37),
    ("cut-off", "enhanced"): (0.47, 0.40, 0.36, 0.37, 0.35, 0.35, 0.38),
    ("Gaussian", "multiplicative"): (0.47, 0.38, 0.37, 0.34, 0.33, 0.34, 0.36),
    ("Gaussian", "enhanced"): (0.49, 0.41, 0.36, 0.34, 0.34, 0.34, 0.38),
}


def settings(taper: str, inflation: str, length: int) -> Settings:
    gaussian = {"localization": {"taper": "gaussian", "horizontal": float(length), "patch": 15.0}}
    tuning = adaptive("omb2", 0.9 if inflation == "enhanced" else 1.0, 1.2)
    return (
        tuning
        | (square_patch(length) if taper == "cut-off" else gaussian)
        | {"inflation.enhanced": inflation == "enhanced"}
    )


EXPERIMENT = Experiment(
    title="The LEKF's localisation on Lorenz-96",
    source="Miyoshi (2005), Table 2.4",
    preset="lorenz96",
    settings=MIYOSHI_RING
    | {"filter.name": "lekf", "ensemble.size": 8, "observations.network": "half"},
    scored=1460,
    notes=[
        "The thesis gives no limits for the raw estimate. Ours were chosen on another seed.",
        "At a length of 7 the filter is close to diverging, and seeds differ widely.",
    ],
    cases=[
        Case(f"{taper} {length}, {inflation}", settings(taper, inflation, length), {"rmse": rmse})
        for (taper, inflation), row in TABLE.items()
        for length, rmse in enumerate(row, 1)
    ],
)
