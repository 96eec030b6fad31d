"""Soundings whose errors are correlated in height, and a filter that is told so or is not."""

from hpcda.published.experiment import Case, Experiment

LENGTH = 1.0  # in ln p
SETUPS: dict[str, dict[str, object]] = {
    "LETKF, vertical 0.1": {},
    "LETKF, vertical 0.5": {"localization.vertical": 0.5},
    "EnSRF, vertical 0.5": {"localization.vertical": 0.5, "filter.name": "ensrf"},
}
ERRORS = {"correlated": {"observations.correlations.simulated": LENGTH}, "diagonal": {}}

EXPERIMENT = Experiment(
    title="Correlated errors of observations",
    source="After Hunt et al. (2007) and Bormann et al. (2016)",
    preset="speedy",
    settings={
        "model.truncation": 15,
        "localization.horizontal": 900.0,
        "observations.planted_correlations.simulated": LENGTH,
    },
    scored=30,
    cases=[
        Case(f"{setup}, {told}", SETUPS[setup] | ERRORS[told], {"rm_dte": None})
        for setup in SETUPS
        for told in ERRORS
    ],
    orderings=[[f"{setup}, {told}" for told in ERRORS] for setup in SETUPS],
)
