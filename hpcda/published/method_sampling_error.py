"""The EnSRF with ten members and too long a taper, with the correction and without."""

import math

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import NEAR_THE_TRUTH, constant

EXPERIMENT = Experiment(
    title="Sampling-error correction, on Lorenz-96",
    source="Anderson (2012)",
    preset="lorenz96",
    settings=NEAR_THE_TRUTH
    | constant(1.05)
    | {"filter.name": "ensrf", "ensemble.size": 10, "cycles": 400},
    scored=300,
    cases=[
        Case(
            f"length {length}" + ", corrected" * corrected,
            {"localization": {"horizontal": length, "sampling_error_correction": corrected}},
            {"rmse": None},
        )
        for length in (4, math.inf)
        for corrected in (False, True)
    ],
)
