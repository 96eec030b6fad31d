"""The weight c of each point in the measure of a forecast's error, E = Σ c e².

For the atmosphere E is the total energy in J/kg (Ehrendorfer et al. 1999), whose areas sum to 1:

    E = ½ Σ area {Σ Δσ [u² + v² + (c_p/T_r) T² + ε L² q²/(c_p T_r)] + R T_r (ps/p₀)²}
"""

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError
from hpcda.geometry.layout import Layout
from hpcda.geometry.levels import Meters
from hpcda.physics import GAS_CONSTANT, KAPPA, REFERENCE_PRESSURE

REFERENCE_TEMPERATURE = 280.0  # K
HEAT_CAPACITY = GAS_CONSTANT / KAPPA  # J/(kg K)
LATENT_HEAT = 2.5e6  # J/kg

DRY = {
    "u": 1.0,
    "v": 1.0,
    "T": HEAT_CAPACITY / REFERENCE_TEMPERATURE,
    "ps": GAS_CONSTANT * REFERENCE_TEMPERATURE / REFERENCE_PRESSURE**2,
}
ENERGIES = {
    "dry": DRY,
    "moist": DRY | {"q": LATENT_HEAT**2 / (HEAT_CAPACITY * REFERENCE_TEMPERATURE)},
}
NORMS = (*ENERGIES, "scaled")  # the last has every variable, in units of its typical error


def norm_for(layout: Layout, asked: str | None) -> str:
    """By default the dry energy, if the model has one."""
    in_sea = isinstance(layout.levels, Meters) and layout.levels.kind == "depth"
    possible = ["dry"] * ({"u", "v", "T"} <= {*layout.slots} and not in_sea)
    possible += ["moist"] * (bool(possible) and "q" in layout.slots) + ["scaled"]
    if asked is not None and asked not in possible:
        raise InputError(f"--norm {asked}: for this model it should be {' or '.join(possible)}")
    return asked or possible[0]


def weights_of(layout: Layout, norm: str) -> Floats:
    """Of (slot, column)."""
    scaled = {variable.name: variable.typical_error**-2 for variable in layout.variables}
    factors, layers = ENERGIES.get(norm, scaled), _layers(layout)
    by_slot = [
        factors.get(variable.name, 0) * (layers if variable.on_levels else np.ones(1))
        for variable in layout.variables
    ]
    return np.concatenate(by_slot)[:, None] * layout.area / 2


def _layers(layout: Layout) -> Floats:
    """Each level's share of a column. Layers meet halfway between the levels."""
    levels = layout.level_values
    ends = 0.0, 1.0
    if len(levels) < 2:
        return np.ones(len(levels))
    if isinstance(layout.levels, Meters):
        ends = 1.5 * levels[0] - levels[1] / 2, 1.5 * levels[-1] - levels[-2] / 2
    depths = np.diff([ends[0], *(levels[1:] + levels[:-1]) / 2, ends[1]])
    return depths / depths.sum()
