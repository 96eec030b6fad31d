"""The Huber norm beside rejection, when one error in twenty is ten times too large."""

from hpcda.published.experiment import Case, Experiment

GROSS = {"observations.planted_gross_share": 0.05}
HUBER, REJECTION = {"observations.huber": 1.5}, {"observations.gross_error_limit": 5.0}

CASES = {
    "clean": {},
    "clean, Huber": HUBER,
    "no defence": GROSS,
    "rejection at 5": GROSS | REJECTION,
    "rejection at 3": GROSS | {"observations.gross_error_limit": 3.0},
    "Huber": GROSS | HUBER,
    "Huber and rejection at 5": GROSS | HUBER | REJECTION,
}

EXPERIMENT = Experiment(
    title="The Huber norm",
    source="After Tavolato and Isaksen (2015)",
    preset="lorenz96",
    settings={},
    scored=800,
    cases=[Case(label, settings, {"rmse": None}) for label, settings in CASES.items()],
    orderings=[("Huber", "no defence")],
)
