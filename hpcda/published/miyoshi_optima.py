"""The best settings of Miyoshi's sweeps on Lorenz-96, and the averaging of the LEKF's patches."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.miyoshi_filters import HALF, TEN, inflated
from hpcda.published.shared_settings import MIYOSHI_RING, Settings, constant, square_patch

EIGHT = HALF | {"ensemble.size": 8}
GAUSSIAN = {"localization": {"taper": "gaussian", "horizontal": 4.0, "patch": 15.0}}
TABLE_2_3 = (0.35, 0.35, 0.34, 0.40, 0.33, 0.35)  # its column Δ = 0.05, for l₂ from 1 to 6


def enhanced(delta: float, patch: int, averaging: int = 0) -> Settings:
    chosen = {"filter.name": "lekf", "filter.averaging": averaging, "inflation.enhanced": True}
    return chosen | constant(1 + delta) | square_patch(patch)


def ensrf(size: int, length: float, delta: float) -> Settings:
    chosen = {"ensemble.size": size, "localization.horizontal": length}
    return HALF | chosen | inflated("ensrf", delta)


EXPERIMENT = Experiment(
    title="The best of Miyoshi's sweeps on Lorenz-96",
    source="Miyoshi (2005), Figures 2.4 and 2.6 to 2.10, and Table 2.3",
    preset="lorenz96",
    settings=MIYOSHI_RING,
    scored=1460,
    cases=[
        Case("2.4: LEKF K10, enhanced", TEN | enhanced(0.01, 5, 1), {"rmse": 0.20}),
        Case("2.6: EnSRF K20", ensrf(20, 6, 0.02), {"rmse": 0.30}),
        Case("2.7: EnSRF K8", ensrf(8, 5, 0.04), {"rmse": 0.34}),
        Case("2.8: LEKF K8, enhanced", EIGHT | enhanced(0.03, 5), {"rmse": 0.35}),
        Case("2.9: LEKF K8", EIGHT | inflated("lekf", 0.05) | square_patch(5), {"rmse": 0.37}),
        Case("2.10: LEKF K8, Gaussian", EIGHT | inflated("lekf", 0.03) | GAUSSIAN, {"rmse": 0.33}),
        *(
            Case(f"Table 2.3: l₂ {averaging}", EIGHT | enhanced(0.05, 6, averaging), {"rmse": rmse})
            for averaging, rmse in enumerate(TABLE_2_3, 1)
        ),
    ],
    notes=[
        "The optima of Figures 2.3 and 2.5 are in miyoshi-filters. Each published figure is the "
        "least of a whole sweep on one truth, and lies close to divergence."
    ],
)
