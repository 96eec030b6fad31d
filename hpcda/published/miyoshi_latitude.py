"""The serial EnSRF with the lengths of 3DVAR's B, which in grid points grow towards the poles."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.miyoshi_speedy import ensemble

# The zonal lengths of `hpcda train 3dvar speedy`, as means over slots and both hemispheres.
NMC = {"0": 1.3, "20": 1.5, "40": 1.8, "50": 2.2, "60": 2.8, "70": 4.0, "80": 7.1, "85": 8.0}

EXPERIMENT = Experiment(
    title="A localisation that varies with latitude",
    source="Miyoshi (2005), §3.6.4",
    preset="speedy",
    settings=ensemble("ensrf", 10) | {"cycles": 236},
    scored=112,
    cases=[
        Case("constant", {"localization.horizontal": 1.0}, {"rmse": 11.7}),
        Case("by latitude", {"localization.by_latitude": NMC}, {"rmse": 22.1}),
    ],
    orderings=[("constant", "by latitude")],
    tolerance=None,
    notes=[
        "The thesis shows its lengths only in a picture, so these are from our own training, and "
        "hold in both directions. Our errors are weighted by area. Only the ordering is judged."
    ],
)
