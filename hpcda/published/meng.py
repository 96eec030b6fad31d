"""Mixed physics, and relaxation to the prior perturbations, with the serial EnSRF."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import constant

EXPERIMENT = Experiment(
    title="Mixed physics and relaxation",
    source="Meng (2007), chapters III to V. The numbers are for WRF and real soundings.",
    preset="speedy",
    settings=constant(1.0) | {"truth.name": "stand-in", "cycles": 60, "filter.name": "ensrf"},
    scored=28,
    cases=[
        Case("no relaxation", {}, {"rm_dte": None}),
        Case("relaxation 0.5", {"inflation.rtpp": 0.5}, {"rm_dte": None}),
        Case("relaxation 0.7", {"inflation.rtpp": 0.7}, {"rm_dte": 4.49}),
        Case(
            "relaxation 0.7, mixed physics",
            {"inflation.rtpp": 0.7, "ensemble.mixed_physics": True},
            {"rm_dte": 4.29},
        ),
    ],
    orderings=[
        ("relaxation 0.7, mixed physics", "relaxation 0.7", "relaxation 0.5", "no relaxation")
    ],
    tolerance=None,
    notes=["Her model is regional, so only the orderings can be compared."],
)
