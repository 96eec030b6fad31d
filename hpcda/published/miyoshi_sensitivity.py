"""How the filters answer to one change each. SPEEDY is perfect, and the network is sparse."""

from math import inf

from hpcda.published.experiment import Case, Experiment
from hpcda.published.miyoshi_speedy import ensemble, ensrf, var3d
from hpcda.published.shared_settings import Settings, square_patch

LEKF = ensemble("lekf", 10) | square_patch(1)
COLUMNS = {"localization.levels": "tapered", "localization.vertical": inf}


def tapered(length: float) -> Settings:
    return LEKF | {"localization.taper": "gaussian", "localization.horizontal": length}


def deviations(kind: str) -> Settings:
    return var3d("sparse", 2.0) | {"filter.deviations": kind}


EXPERIMENT = Experiment(
    title="One change at a time on a perfect SPEEDY",
    source="Miyoshi (2005), Tables 3.3 and 3.13, and Figures 3.33 to 3.37",
    preset="speedy",
    settings={"cycles": 236},
    scored=112,
    cases=[
        Case("3DVAR, by level", deviations("level"), {"rmse": 31.14}),
        Case("3DVAR, zonal", deviations("zonal"), {"rmse": 34.62}),
        Case("3DVAR, full", deviations("full"), {"rmse": 36.65}),
        Case("EnSRF", ensrf(10, 1.0), {"rmse": 11.74}),
        Case("EnSRF, no q", ensrf(10, 1.0) | {"observations.errors.q": inf}, {"rmse": None}),
        Case("LEKF", LEKF, {"rmse": 60.38}),
        Case("LEKF, next levels", LEKF | {"localization.levels": "adjacent"}, {"rmse": 46.82}),
        Case("LEKF, columns", LEKF | COLUMNS, {"rmse": None}),
        Case("LEKF, L 1", tapered(1.0), {"rmse": 48.2}),
        Case("LEKF, L 0.5", tapered(0.5), {"rmse": 25.9}),
        Case("LEKF, L 0.5, seeded", tapered(0.5) | {"inflation.seeding": 0.01}, {"rmse": None}),
    ],
    orderings=[
        ("3DVAR, by level", "3DVAR, zonal", "3DVAR, full"),
        ("EnSRF", "EnSRF, no q"),
        ("LEKF, next levels", "LEKF", "LEKF, columns"),
        ("LEKF, L 0.5, seeded", "LEKF, L 0.5", "LEKF, L 1", "LEKF"),
    ],
    tolerance=None,
    notes=[
        "The ensembles have 10 members. As in miyoshi-speedy, only the orderings are judged.",
        "The thesis does not say which taper its seeded run has. We take its best.",
    ],
)
