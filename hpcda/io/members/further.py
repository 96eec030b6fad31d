"""Variables that are analysed under their own names and in their own units."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from hpcda.arrays import Floats
from hpcda.io.gridded.quantities import description, plain_words
from hpcda.io.gridded.units import plain_unit
from hpcda.io.members.frame import Source
from hpcda.variables import Variable

# What a name ends with, before any "of", "in" or "at"; and the usual short names.
FRACTION = r".*(fraction|cover|albedo|emissivity|ice concentration)|clt|cl|tcc|cc|aice|siconc|ci"
AMOUNT = (
    r".*(concentration|mixing ratio|thickness|depth|amount|content|salinity|humidity|density"
    r"|moisture|water equivalent|wind speed|kinetic energy|precipitation|rainfall|snowfall|path"
    r"|area index)|q[cirsgv]|q(cloud|ice|rain|snow|graup)|sn[dw]|snowh|swe|sd|so|salt|sn|sb|tke"
)
SIGNED = r"tendency|anomal|change|flux|difference|perturbation|increment|heat|logarithm|departure"
WHOLES = {
    "": 1.0,
    "1": 1.0,
    "0-1": 1.0,
    "fraction": 1.0,
    "m3m-3": 1.0,
    "%": 100.0,
    "percent": 100.0,
}


def variables_of(variable: Any, source: Source, values: Floats) -> list[Variable]:
    """One, or on an axis of its own one for each layer: soil_1, soil_2 and so on."""
    units, standard = (str(getattr(variable, key, "")) for key in ("units", "standard_name"))
    on_levels = source.vertical is not None and not source.layered
    bounds = bounds_of(variable, values)
    whole = Variable(variable.name, units or "1", standard, on_levels, bounds=bounds)
    if not source.layered or len(values) == 1:
        return [whole]
    return [replace(whole, name=f"{whole.name}_{layer + 1}") for layer in range(len(values))]


def bounds_of(variable: Any, values: Floats) -> tuple[float, float]:
    """An amount cannot be negative, and a fraction is at most the whole.

    Values that are far outside show that the name was misleading.
    """
    if re.search(SIGNED, words := description(vars(variable))):
        return -np.inf, np.inf
    names = [*words.split("; "), plain_words(variable.name)]
    heads = [re.split(" (of|in|at|where|due to|for) ", name)[0] for name in names]
    fraction, amount = (any(re.fullmatch(p, head) for head in heads) for p in (FRACTION, AMOUNT))
    least, most = np.nanmin(values), np.nanmax(values)
    if not (fraction or amount) or least < -max(most, 1e-6):
        return -np.inf, np.inf
    whole = WHOLES.get(plain_unit(getattr(variable, "units", "")), np.inf)
    return 0.0, whole if fraction and most < 1.5 * whole else np.inf
