"""The variables of a WRF file that are analysed under their own names and in their own units."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import check_name
from hpcda.io.gridded.stored import UNBOUNDED
from hpcda.io.members.wrf.file import CORE, FIXED, PLANE, WrfFile
from hpcda.variables import Variable

COMPANIONS = {"PH": 10.0, "MU": 100.0, "W": 0.1}  # always in the state, with their typical errors
SOIL = "soil_layers_stag"
SOIL_WATER = ("SMOIS", "SH2O")  # all of it and the liquid part, in m³/m³
DRIEST_SOIL = 0.005  # m³/m³, below which real.exe takes the moisture to be missing


def further_variables(file: WrfFile, also: Sequence[str]) -> dict[str, list[Variable]]:
    """By the file's names. Each layer of the soil is a variable: TSLB_1, TSLB_2 and so on."""
    shapes = [PLANE, *((axis, *PLANE) for axis in ("bottom_top", "bottom_top_stag", SOIL))]
    fitting = [name for name in file.names if file.dimensions(name) in shapes]
    fitting = [name for name in fitting if name not in (*CORE, *FIXED, "THM", "PHB")]
    asked = [name for name in also if name not in CORE]
    for name in asked:
        check_name(f"members.also: what can be analysed in {file.path}", name, fitting)
    names = [*(name for name in COMPANIONS if name in fitting), *asked]
    return {name: _variables(file, name) for name in names}


def bounds_of(name: str) -> tuple[float, float]:
    if name in SOIL_WATER:
        return DRIEST_SOIL * (name == "SMOIS"), 1
    return (0, np.inf) if _is_amount(name) else UNBOUNDED


def liquid_following(file: WrfFile, water: Floats, liquid: Floats, analysed: bool) -> Floats:
    """What SH2O must gain, now that the file no longer has this SMOIS and this SH2O.

    If it was analysed too, it only may not outgrow the whole. Otherwise the frozen share is kept.
    """
    if analysed:
        return np.minimum(file["SMOIS"] - file["SH2O"] + np.maximum(liquid - water, 0), 0)
    return liquid * (file["SMOIS"] - water) / np.maximum(water, 1e-9)


def _variables(file: WrfFile, name: str) -> list[Variable]:
    axis, amount = file.dimensions(name)[0], _is_amount(name)
    error = COMPANIONS.get(name, 1e-4 if amount else 0.02 if name in SOIL_WATER else 1.0)
    whole = Variable(
        name,
        file.units(name),
        on_levels=axis.startswith("bottom_top"),
        non_negative=amount or name in SOIL_WATER,
        typical_error=error,
    )
    if axis != SOIL:
        return [whole]
    layers = len(file.dataset.dimensions[SOIL])
    return [replace(whole, name=f"{name}_{layer + 1}") for layer in range(layers)]


def _is_amount(name: str) -> bool:
    """Mixing ratios and number concentrations, but not the flux QFX."""
    return name.startswith("Q") and name != "QFX"
