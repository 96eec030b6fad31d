"""Three treatments of model error, where soundings are as uneven as the real ones."""

from dataclasses import replace

from hpcda import diagnostics
from hpcda.io.runs import Run
from hpcda.published import li2009b
from hpcda.published.experiment import Case
from hpcda.published.li2009b import additive, dee_da_silva
from hpcda.published.measures import first_scored

REGIONS = {"rmse, 20°N to 70°N": (20, 70), "rmse, south of 20°S": (-90, -20)}  # many and few
FIGURES = dict.fromkeys(("rmse", *REGIONS))


def regional_errors(run: Run, scored: int) -> dict[str, float]:
    errors = diagnostics.errors(run, time=slice(first_scored(run, scored), None)).z500
    return {
        name: float(diagnostics.rms(errors, {"lat": bounds}).mean())
        for name, bounds in REGIONS.items()
    }


EXPERIMENT = replace(
    li2009b.EXPERIMENT,
    title="Treating model error on a network like that of the rawinsondes",
    source="Li, Kalnay, Miyoshi and Danforth (2009b), §5.3 and Figure 10",
    settings={**li2009b.EXPERIMENT.settings, "observations.network": "rawinsonde"},
    cases=[
        Case("additive", additive(3.0), FIGURES),
        Case("DdSM+", dee_da_silva("ddsm"), FIGURES),
        Case("LDM+", additive(0.5, "ldm"), FIGURES),
    ],
    orderings=[("LDM+", "DdSM+", "additive")],
    further=regional_errors,
    notes=[
        "The paper only plots these errors, so the orderings are judged. It finds that LDM+ leads "
        "most where stations are few, as they are in the south.",
        "The paper tunes each treatment again for this network. Our strengths are li2009b's.",
    ],
)
