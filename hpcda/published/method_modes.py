"""Seven deep layers' temperatures and ps, on a perfect SPEEDY at T10, with two sizes of error.

The usual LETKF places each layer at the peak of its weights, and tries several vertical lengths.
"""

import math

from hpcda.published.experiment import Case, Experiment

ERRORS = 0.05, 0.2  # K
TAPERS: dict[str, dict[str, float]] = {
    "7 modes": {"vertical": 0.15, "vertical_modes": 7},
    **{f"placed, length {length}": {"vertical": length} for length in (0.1, 0.2, 0.35, 0.6)},
}

EXPERIMENT = Experiment(
    title="Localisation in model space, with observations of deep layers",
    source="Bishop et al. (2017)",
    preset="speedy",
    settings={
        "cycles": 50,
        "model.truncation": 10,
        "ensemble.size": 10,
        "localization.horizontal": 1200.0,
        **{f"observations.errors.{name}": math.inf for name in ("u", "v", "T", "q")},
    },
    scored=20,
    cases=[
        Case(
            f"{error} K, {label}",
            {"observations.errors.layer_temperature": error, "localization": taper},
            {"rmse": None, "energy error": None},
        )
        for error in ERRORS
        for label, taper in TAPERS.items()
    ],
)
