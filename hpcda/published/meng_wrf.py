"""Meng's regional experiments, with the user's own WRF and case."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.io.runs import Run
from hpcda.observations.quality import Flag
from hpcda.published.experiment import Case, Experiment
from hpcda.published.shared_settings import Settings
from hpcda.settings.wrf import USUAL
from hpcda.verification.energy import dte_weights, total_energy

CUMULUS = (1, 2, 93)  # Kain-Fritsch, Betts-Miller-Janjić, Grell-Dévényi
MICROPHYSICS = (3, 6, 2)  # WSM3, WSM6, Lin
BOUNDARY_LAYERS = ((1, 1), (2, 2), (99, 1))  # YSU, MYJ and MRF, with their surface layers
LEVELS = (925, 850, 700, 500, 400, 300, 250, 200, 150)  # hPa, at which she scores (§IV.3b)
LARGEST = {"u": 25.0, "v": 25.0, "T": 10.0}  # m/s and K; a gross error counts as no more


def physics(cumulus: int, microphysics: int, layer: int) -> dict[str, int]:
    """By the places in those three lists."""
    keys = "cu_physics", "mp_physics", "bl_pbl_physics", "sf_sfclay_physics"
    chosen = CUMULUS[cumulus], MICROPHYSICS[microphysics], *BOUNDARY_LAYERS[layer]
    return dict(zip(keys, chosen, strict=True))


def against_soundings(run: Run, _: int) -> dict[str, float]:
    """With real observations, the RM-DTE of the backgrounds that follow an analysis.

    Rejected reports count too, so that all runs are scored on the same ones.
    """
    if "files" not in run.settings["observations"] or (departures := run.departures) is None:
        return {}
    table = departures.to_dataframe()
    table = table[
        (table.analysis_time > table.analysis_time.min())
        & (table.platform == "sonde")
        & table.pressure_hPa.isin(LEVELS)
        & table.qc.isin([Flag.ASSIMILATED, Flag.PASSIVE, Flag.GROSS_ERROR, Flag.BUDDY_CHECK])
    ]
    misfit = (table.value - table.background).abs()
    squares = {
        n: (misfit[table.variable == n].clip(upper=m) ** 2).mean() for n, m in LARGEST.items()
    }
    return {"rm_dte": total_energy(squares, dte_weights()) ** 0.5}


def with_case(
    experiment: Experiment,
    wrf: Path | None,
    case: Path | None,
    observations: Sequence[str],
    changes: Mapping[str, Any],
) -> Experiment:
    """Given WRF's folder and that of real.exe's files. The real cases need `observations`."""
    given: dict[str, Any] = {k: case / name for k, name in USUAL.items()} if case else {}
    if wrf:
        given |= {"model.tables": wrf, "model.command": [str(wrf.absolute() / "wrf.exe")]}
    cases = []
    for each in experiment.cases:
        own = dict(each.settings)
        if "model.physics" in own:
            own["model.physics"] = own["model.physics"][: changes.get("ensemble.size")]
        if "observations.files" in own:
            own["observations.files"] = list(observations)
        if own.get("observations.files", True):
            cases.append(each._replace(settings=own))
    labels = {each.label for each in cases}
    orderings = [ordering for ordering in experiment.orderings if {*ordering} <= labels]
    settings = {**experiment.settings, **given}
    return replace(experiment, settings=settings, cases=cases, orderings=orderings)


ONE = {"model.physics": [physics(0, 0, 0)], "ensemble.size": 12}
MANY = {"model.physics": [physics(i, j, (i + j) % 3) for j, i in product(range(3), repeat=2)]}
FREE, VAR = {"filter.name": "none"}, {"filter.name": "3dvar", "ensemble.size": 1}
ENSRF = {"filter.name": "ensrf", "inflation.rtpp": 0.5}
# Her radii of 900 and 300 km are 3.65 of these lengths.
NEAR = {"localization.horizontal": 250.0, "localization.vertical": 0.2}
ON_GROUND = {"localization.by_platform": {"surface": 80.0}}
ERRORS = {"u": 2.0, "v": 2.0, "T": 1.0, "q": np.inf, "ps": np.inf}
REAL = {"observations.files": [], "observations.gross_error_limit": 5.0}


def twin(truth: Settings, network: str = "soundings+surface") -> dict[str, Any]:
    return {"truth.physics": truth, "observations.network": network, "observations.errors": ERRORS}


def filtered(truth: Settings, network: str = "soundings+surface") -> dict[str, Any]:
    return twin(truth, network) | ENSRF | NEAR | (ON_GROUND if "surface" in network else {})


def case(label: str, settings: Settings, error: float | None, share: float | None = None) -> Case:
    """Each but the free ensemble is set against that of its group."""
    free = f"{label.partition(':')[0]}: free"
    shares = {} if label == free else {"reduction": share}
    return Case(label, settings, {"rm_dte": error, **shares}, baseline=free)


SAME, GRELL, OTHER = physics(0, 0, 0), physics(2, 0, 0), physics(2, 1, 1)

EXPERIMENT = Experiment(
    title="The EnSRF on a regional model",
    source="Meng (2007), chapters II and III (twins, with MM5) and IV (real data, with WRF)",
    preset="wrf",
    settings=ONE | {"output.fields": True, "output.departures": True, "output.checkpoint_every": 1},
    scored=1,
    further=against_soundings,
    cases=[
        case("perfect: free", twin(SAME) | FREE, None),
        case("perfect: EnSRF", filtered(SAME), 1.1, 73),
        case("perfect: soundings", filtered(SAME, "soundings"), None),
        case("perfect: surface", filtered(SAME, "surface"), None),
        case("perfect: 3DVAR", twin(SAME) | VAR, None),
        case("other cumulus: free", twin(GRELL) | FREE, None),
        case("other cumulus: EnSRF", filtered(GRELL), 2.1, 52),
        case("other physics: free", twin(OTHER) | FREE, None),
        case("other physics: one scheme", filtered(OTHER), 3.2, 36),
        case("other physics: many schemes", filtered(OTHER) | MANY, 1.6, 63),
        case("real: free", REAL | FREE, 4.83),
        case("real: single run", REAL | FREE | {"ensemble.size": 1}, 5.96, -23),
        case("real: EnSRF", REAL | ENSRF | {"inflation.rtpp": 0.7}, 4.25, 12),
        case("real: 3DVAR", REAL | VAR, 4.74, 2),
    ],
    orderings=[
        ("perfect: EnSRF", "perfect: soundings", "perfect: surface", "perfect: free"),
        ("perfect: EnSRF", "perfect: 3DVAR"),
        ("perfect: EnSRF", "other cumulus: EnSRF", "other cumulus: free"),
        ("other cumulus: EnSRF", "other physics: one scheme"),
        ("other physics: many schemes", "other physics: one scheme", "other physics: free"),
        ("real: EnSRF", "real: 3DVAR", "real: free", "real: single run"),
    ],
    tolerance=None,
    notes=[
        "The domain, the dates and the ensemble's size are not the thesis's, so only orderings and "
        "shares can be compared. A reduction is in per cent of the free ensemble's error. Twins "
        "are scored on the last analysis, and real cases on backgrounds against soundings.",
        "She compares with 3DVAR on real data alone. In a twin, 3DVAR has the very B from which "
        "the truth was drawn.",
    ],
)
