"""The low-order bias filter, with the serial EnSRF on the sparse network."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.miyoshi_speedy import ensrf

LOW_ORDER: dict[str, object] = {"model_error.name": "low-order"}

EXPERIMENT = Experiment(
    title="The low-order bias filter",
    source="Miyoshi (2005), Table 4.1",
    preset="speedy",
    settings=ensrf(10, 1.0) | {"truth.name": "stand-in", "cycles": 236},
    scored=112,
    cases=[
        Case("no correction", {}, {"rmse": 66.6}),
        Case("constant", {"model_error.name": "constant"}, {"rmse": None}),
        Case("mean bias", LOW_ORDER | {"model_error.eofs": 0}, {"rmse": 42.8}),
        Case("mean and EOF 1", LOW_ORDER | {"model_error.eofs": 1}, {"rmse": 40.6}),
        Case("mean and EOFs 1, 2", LOW_ORDER | {"model_error.eofs": 2}, {"rmse": 39.2}),
    ],
    orderings=[
        ("constant", "no correction"),
        ("mean and EOFs 1, 2", "mean and EOF 1", "mean bias", "no correction"),
    ],
    tolerance=None,
    takes_reanalysis=True,
    notes=[
        "His truth is the NCEP/NCAR reanalysis, and he trains on the test period. "
        "Only the orderings are judged.",
        "For him the estimated coefficients settle near 1, and do as well as constant subtraction. "
        "On the stand-in they are led astray by humidity, whose spread is far too small.",
    ],
)
