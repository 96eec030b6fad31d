"""Seven deep layers' temperatures, to 0.05 K, and ps, on a perfect SPEEDY at T10.

The usual LETKF places each layer at the peak of its weights, or else all observations higher: the
ground cuts the low layers off, so their weight lies above their peaks.
"""

import math
from dataclasses import dataclass, replace

from hpcda.observations.window import Window
from hpcda.published.experiment import Case, Experiment
from hpcda.schemes.base import Scheme


@dataclass(frozen=True)
class Raised(Scheme):
    by: float  # in ln p

    def reweighted(self, window: Window) -> Window:
        return replace(window, height=window.height - self.by)


def case(horizontal: float, vertical: float, raised: float = 0, modes: int = 0) -> Case:
    how = f"{modes} modes" if modes else f"raised {raised}" if raised else "at the peaks"
    lengths = {"horizontal": horizontal, "vertical": vertical, "vertical_modes": modes}
    schemes = [{"name": f"{__name__}:Raised", "options": {"by": raised}}] if raised else []
    settings = {"localization": lengths, "schemes": schemes}
    return Case(
        f"{how}, {horizontal} km, {vertical}", settings, {"rmse": None, "energy error": None}
    )


EXPERIMENT = Experiment(
    title="Localisation in model space, with observations of deep layers",
    source="Bishop et al. (2017)",
    preset="speedy",
    settings={
        "cycles": 50,
        "model.truncation": 10,
        "ensemble.size": 10,
        "observations.errors": dict.fromkeys("uvTq", math.inf) | {"layer_temperature": 0.05},
    },
    scored=20,
    cases=[
        case(650, 0.15, modes=7),
        *(case(length, 0.3, raised) for length in (400, 650, 1000) for raised in (0, 0.25)),
        *(case(650, 0.15, 0.25), case(650, 0.6, 0.25), case(650, 0.3, 0.5)),
    ],
)
