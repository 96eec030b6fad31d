"""The LETKF on a perfect SPEEDY."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import LI_SPEEDY, constant, square_patch

EXPERIMENT = Experiment(
    title="The LETKF on a perfect SPEEDY",
    source="Li (2007), Table 3.1",
    preset="speedy",
    settings=LI_SPEEDY
    | constant(1.04)
    | {"start": "1987-01-01", "cycles": 184, "ensemble.size": 30},
    scored=124,
    cases=[
        Case("l 3, L 1.5", {}, {"rmse": 2.33}),
        Case("cut-off l 1", square_patch(1), {"rmse": 2.34}),
        Case("cut-off l 3", square_patch(3), {"rmse": 3.19}),
    ],
    tolerance=0.25,
    notes=[
        "Li also observes the polar rows, and ps at every point, and does not say how she "
        "weights the error. Ours is weighted by area, and starts from climatology."
    ],
)
