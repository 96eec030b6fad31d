"""SPEEDY's humidity, analysed in its logarithm or else clipped at zero."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import COARSE

ERRORS = {"0.1 g/kg": 1e-4, "1 g/kg": 1e-3}
WAYS = {"clipped": {}, "logarithm": {"filter.transforms.q": 1e-4}}

EXPERIMENT = Experiment(
    title="A transform of a bounded variable",
    source="The observations of q have errors of two sizes",
    preset="speedy",
    settings=COARSE,
    scored=30,
    cases=[
        Case(
            f"{size}, {way}",
            {"observations.errors.q": error, **settings},
            {"q850": None, "rm_dte": None},
        )
        for size, error in ERRORS.items()
        for way, settings in WAYS.items()
    ],
    axis="RMS error of q at 850 hPa (g/kg)",
)
