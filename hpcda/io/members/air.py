"""Which of a file's variables are the wind, temperature, humidity and pressure, and in what form.

T = θ (p/p₀)^(R/cp) = Tv/(1 + 0.608 q),    q = r/(1 + r),    ps = exp(ln ps)
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from hpcda.arrays import Floats
from hpcda.errors import InputError, check_name
from hpcda.geometry.levels import Hybrid
from hpcda.io.gridded.netcdf import Contents
from hpcda.io.gridded.quantities import (
    GROUND,
    LOG_PS,
    MIXING,
    NEAR_GROUND,
    PS,
    THETA,
    VIRTUAL,
    P,
    Q,
    Quantity,
    T,
    U,
    V,
    description,
)
from hpcda.physics import KAPPA, REFERENCE_PRESSURE, virtual_temperature

# The forms that each can have, the best first. The first that a member has sets its grid.
FORMS = {
    "T": (T, THETA, VIRTUAL),
    "q": (Q, MIXING),
    "p": (P,),
    "u": (U,),
    "v": (V,),
    "ps": (PS, LOG_PS),
    **{key: (form,) for key, form in NEAR_GROUND.items()},
    "orography": (GROUND,),
}


class Found(NamedTuple):
    name: str  # in the file
    form: Quantity


def find(
    contents: Contents, key: str, mapping: Mapping[str, str], among: Collection[str]
) -> Found | None:
    """The variable that the user names, or else the likeliest."""
    forms, path = FORMS[key], contents.path
    if key in mapping:
        return _named(contents, key, mapping[key]) if mapping[key] else None
    offers = [(best, form) for form in forms if (best := contents.likeliest(form, among))]
    if not offers:
        for name in among:  # one whose standard name says so, though its long name does not
            if contents.standard(name, True) in forms[:2] and _is_layered(contents, name):
                _named(contents, key, name)
        return None
    best, form = max(offers, key=lambda offer: _depth(contents, offer[0][0]))
    if len(best) > 1:
        raise InputError(
            f"{path}: {' and '.join(best)} could each be the {form.title}. "
            f"Choose one with --set members.variables.{key}={best[0]}"
        )
    return Found(best[0], form)


def _named(contents: Contents, key: str, name: str) -> Found:
    """Its name says nothing, if the user gives it. Its attributes still say in what form it is."""
    check_name(f"members.variables.{key}: the grid of {contents.path}", name, [*contents.axes])
    forms, facts = FORMS[key], vars(contents.dataset[name])
    if (levels := contents.axes[name].vertical) and levels.is_depth:
        raise InputError(
            f"members.variables.{key} is for the air, but {name} in {contents.path} lies on levels "
            "of depth. Analyse and observe it under its own name, with members.also"
        )
    allowed = [form for form in forms if form.allows(facts)]
    if (own := contents.quantity(name, forms[0].variable.on_levels)) in forms:
        return Found(name, own)
    if not allowed:
        raise InputError(
            f"{contents.path}: {name} cannot serve as the {forms[0].title}: the file calls it "
            f"'{description(facts)}'. If that is wrong, correct it in members.attributes.{name}. "
            f'Else leave it out with members.variables.{key}="", or analyse it as it is with '
            "members.also"
        )
    return Found(name, allowed[0])


def _is_layered(contents: Contents, name: str) -> bool:
    return _depth(contents, name)[1] > 1


def _depth(contents: Contents, name: str) -> tuple[bool, int]:
    vertical = contents.axes[name].vertical
    return not (vertical and vertical.doubt), len(vertical.order) if vertical else 0


def to_state(fields: dict[str, Floats], found: Mapping[str, Found], levels: object) -> None:
    """From the forms that the file has, in place."""
    forms = {form for _, form in found.values()}
    if LOG_PS in forms:
        fields["ps"] = np.exp(fields["ps"])
    if MIXING in forms:
        fields["q"] /= 1 + fields["q"]
    if forms & {THETA, VIRTUAL}:
        fields["T"] /= _per_kelvin(found["T"].form, fields, levels)


def in_form(key: str, form: Quantity, fields: Mapping[str, Floats], levels: object) -> Floats:
    """One of a state's variables as the file has it."""
    values = fields[key]
    if form in (THETA, VIRTUAL):
        return values * _per_kelvin(form, fields, levels)
    return np.log(values) if form is LOG_PS else values / (1 - values) if form is MIXING else values


def _per_kelvin(form: Quantity, fields: Mapping[str, Floats], levels: object) -> Floats:
    if form is VIRTUAL:
        return virtual_temperature(np.ones(1), fields["q"])
    pressure = levels.pressure(fields) if isinstance(levels, Hybrid) else fields["p"]
    return (REFERENCE_PRESSURE / pressure) ** KAPPA
