"""The length that the ensemble gives, beside fixed ones in km, on a perfect SPEEDY at T15."""

from hpcda.published.experiment import Experiment
from hpcda.published.method_auto import cases

EXPERIMENT = Experiment(
    title="The length from the ensemble, on SPEEDY",
    source="Ménétrier et al. (2015)",
    preset="speedy",
    settings={"model.truncation": 15, "cycles": 60},
    scored=20,
    cases=[*cases(10, (450, 700, 1100), {}), *cases(20, (450, 700, 1100), {})],
)
