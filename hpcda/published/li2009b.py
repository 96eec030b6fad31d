"""Treatments of model error. Their strengths are tuned for our truth, as Li's were for hers."""

from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import Settings, constant


def additive(amplitude: float, treatment: str = "none") -> Settings:
    return constant(1.0) | {"inflation.additive": amplitude, "model_error.name": treatment}


def dee_da_silva(name: str) -> Settings:
    return additive(1.5, name) | {"model_error.alpha": 0.75, "model_error.damping": 0.97}


def table(
    z500: float | None, u: float | None, q: float | None, t: float | None
) -> dict[str, float | None]:
    return {"rmse": z500, "u200": u, "q850": q, "T925": t}


EXPERIMENT = Experiment(
    title="Treating model error in the LETKF",
    source="Li, Kalnay, Miyoshi and Danforth (2009b), Tables 1 and 2",
    preset="speedy",
    settings={"truth.name": "stand-in", "cycles": 100, "output.fields": True},
    scored=40,
    cases=[
        Case("control", constant(1.05), table(48.50, 5.45, 0.93, 3.19)),
        Case("multiplicative", constant(3.0), table(25.84, 2.19, 0.59, 2.02)),
        Case("additive", additive(3.0), table(23.82, 1.88, 0.48, 1.43)),
        Case("simplified DdSM+", dee_da_silva("simplified-ddsm"), table(19.54, 1.87, 0.61, 1.37)),
        Case("DdSM+", dee_da_silva("ddsm"), table(17.32, 1.76, 0.47, 1.30)),
        Case("LDM+", additive(0.5, "ldm"), table(None, None, None, None)),
    ],
    orderings=[("LDM+", "DdSM+", "simplified DdSM+", "additive", "multiplicative", "control")],
    tolerance=None,
    takes_reanalysis=True,
    notes=["The paper's truth is the NCEP/NCAR reanalysis, so only the orderings are judged."],
)
