"""Settings that several of a paper's experiments share."""

from typing import Any

Settings = dict[str, Any]

# Starting near the truth spares a small ensemble the luck of a cold start. Scores leave that out.
NEAR_THE_TRUTH: Settings = {"ensemble.initial": "noise"}

COARSE: Settings = {"model.truncation": 15, "localization.horizontal": 900.0}

LI_RING: Settings = NEAR_THE_TRUTH | {
    "cycles": 2000,
    "ensemble.size": 10,
    "localization.taper": "cutoff",
    "localization.horizontal": 6.0,
}
MIYOSHI_RING: Settings = NEAR_THE_TRUTH | {"cycles": 1700, "model.step": 0.01}

IN_GRID_POINTS: Settings = {
    "localization.unit": "grid",
    "localization.levels": "independent",
}
LI_SPEEDY: Settings = IN_GRID_POINTS | {
    "localization.surface_pressure": "everywhere",
    "localization.taper": "gaussian",
    "localization.horizontal": 1.5,
    "localization.patch": 3.0,
}


def constant(factor: float) -> Settings:
    return {"inflation.multiplicative": factor}


def adaptive(method: str, minimum: float, maximum: float = float("inf")) -> Settings:
    return {"inflation": {"adaptive": method, "minimum": minimum, "maximum": maximum}}


def assumed_variance(variance: float, estimate: bool = False) -> Settings:
    """The filter is told this multiple of the true variance of the observations' errors."""
    return {
        "observations.assumed_error_factor": variance**0.5,
        "observations.estimate_errors": estimate,
    }


def square_patch(half_width: float) -> Settings:
    return {
        "localization.taper": "cutoff",
        "localization.horizontal": float("inf"),
        "localization.patch": float(half_width),
    }
