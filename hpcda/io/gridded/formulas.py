"""The pressure on a model's levels, p = a + b ps, by Appendix D of the CF conventions.

GFDL's models give it in their own way, and so do files that have lost their `formula_terms`.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Floats
from hpcda.geometry.levels import SEA_LEVEL
from hpcda.io.gridded.quantities import description, is_labeled
from hpcda.io.gridded.stored import values_of
from hpcda.io.gridded.units import UNITS, stated_unit

LEVEL = r"p?lev(el)?s?|(air_)?pressure(_levels?)?|isobaric\w*"
NOMINAL = r"\b(ref(erence)?|approx\w*|nominal|pseudo|model (level|layer)s?)\b"
COEFFICIENTS = ("hyam", "hybm"), ("hyai", "hybi"), ("ak", "bk"), ("pk", "bk"), ("ap", "b")


class Formula(NamedTuple):
    a: Floats  # Pa
    b: Floats
    surface_pressure: str = ""  # the variable that the file names


class DoubtError(Exception):
    """Why some levels cannot be placed."""


def isobaric(axis: Any) -> Formula | None:
    unit = stated_unit(vars(axis), "Pa")
    if unit not in UNITS["Pa"] and (unit or not is_labeled(axis, LEVEL)):
        return None
    values = values_of(axis)
    # Without a unit the lowest level decides. Sigma and the numbers of model levels fit none.
    fitting = [factor for factor in (1, 100) if 3e4 <= factor * values.max() <= 1.1e5]
    if (unit or fitting) and values.min() > 0:
        return Formula(values * (UNITS["Pa"][unit][0] if unit else fitting[0]), 0 * values)
    return None


def is_nominal(axis: Any) -> bool:
    """Whether its pressures are only those that the levels have over the sea."""
    words = description(vars(axis))
    if "formula_terms" in vars(axis) or re.search("hybrid|sigma", words):
        return True
    hinted = axis.name in ("pfull", "phalf") or bool(re.search(NOMINAL, words))
    return hinted and getattr(axis, "standard_name", "") != "air_pressure"


def formula_of(dataset: Any, axis: Any) -> Formula | None:
    edges = dataset.variables.get(str(getattr(axis, "bounds", "")))
    text = getattr(axis, "formula_terms", "") or getattr(edges, "formula_terms", "")
    terms, values = dict(re.findall(r"(\w+):\s*(\S+)", str(text))), values_of(axis)
    unit, words = stated_unit(vars(axis), "Pa"), f"{axis.name} {description(vars(axis))}".lower()

    def term(name: str, default: float | None = None, pressure: bool = False) -> Floats:
        if terms.get(name) not in dataset.variables:
            if default is not None and name not in terms:
                return np.array([default])
            raise DoubtError(
                f"the levels {axis.name} need the term {name}, which the file lacks. Its "
                "formula_terms should name variables, as in 'ap: hyam b: hybm ps: PS'"
            )
        variable = dataset[terms[name]]
        found = values_of(variable) * (_pascals(variable) if pressure else 1)
        if variable.ndim == 2 and 2 in variable.shape and len(found) == 2 * len(values):
            found = found.reshape(variable.shape).mean(axis=int(variable.shape[1] == 2))
        return _on_levels(found, axis, len(found) == len(values) + 1 and "hyam" not in text)

    if "b" in terms:
        a = term("a") * term("p0", SEA_LEVEL, True) if "a" in terms else term("ap", None, True)
        return Formula(a, term("b"), terms.get("ps", ""))
    if "lev" in terms and "p0" in terms:
        return Formula(term("p0", None, True) * np.exp(-term("lev")), 0 * values)
    if not terms and (found := _unnamed(dataset, axis, "hybrid" in f"{words} {unit}")):
        return found
    if "hybrid" in f"{words} {unit}":
        term("ap")
    unnamed = is_labeled(axis, LEVEL) and unit in ("", "1") and len(values) > 1
    if "sigma" in terms or (("sigma" in f"{words} {unit}" or unnamed) and values.max() <= 1):
        sigma = term("sigma") if "sigma" in terms else values
        return Formula(term("ptop", 0, True) * (1 - sigma), sigma, terms.get("ps", ""))
    if (found := isobaric(axis)) and is_nominal(axis):
        raise DoubtError(
            f"{axis.name} is a reference pressure, and the coefficients ak and bk of the true one "
            "are not in the file. Give a file that has them in members.grid, or the pressure on "
            "each level in members.variables.p. If the levels are isobaric, say so with "
            f"members.attributes.{axis.name}.standard_name=air_pressure"
        )
    return found


def _unnamed(dataset: Any, axis: Any, hybrid: bool) -> Formula | None:
    """Coefficients under their usual names, as variables or as attributes of the file."""
    nominal = isobaric(axis)
    for names in COEFFICIENTS:
        variables = [dataset.variables.get(name) for name in names]
        found = [
            np.ravel(getattr(dataset, name, [])) if v is None else values_of(v)
            for name, v in zip(names, variables, strict=True)
        ]
        if not 0 < len(found[0]) == len(found[1]) or found[0].dtype.kind not in "fiu":
            continue
        a, b = (term.astype(float) for term in found)
        beside = getattr(variables[1], "dimensions", ()) == axis.dimensions
        halves = names[0] != "hyam" and not beside and len(a) != axis.size
        if not (hybrid or (beside and names[0] == "hyam") or len(a) == axis.size + halves):
            continue
        if a.max() < 1:
            p0 = dataset.variables.get("P0")
            a *= SEA_LEVEL if p0 is None else values_of(p0) * _pascals(p0)
        elif variables[0] is not None:
            a *= _pascals(variables[0])
        a, b = (_on_levels(term, axis, halves) for term in (a, b))
        if nominal is None or hybrid or (beside and names[0] == "hyam"):
            if (
                hybrid
                or beside
                or is_nominal(axis)
                or np.ptp(np.diff(values_of(axis), prepend=0)) == 0
            ):
                return Formula(a, b)
            continue
        for way in (1, -1):  # they may be left over from before an interpolation to pressure levels
            misfit = np.abs(np.log((a + b * SEA_LEVEL)[::way] / nominal.a))
            if np.median(misfit) < 0.03 and (is_nominal(axis) or misfit.max() < 0.02):
                return Formula(a[::way], b[::way])
    return None


def _on_levels(term: Floats, axis: Any, halves: bool) -> Floats:
    """A term may be for the levels' edges, and the file may have only some levels, by number."""
    term, numbers = (term[1:] + term[:-1]) / 2 if halves else term, values_of(axis)
    if len(term) in (1, len(numbers)):
        return term
    if not np.isin(numbers, np.arange(1, len(term) + 1)).all():
        raise DoubtError(f"the terms of the formula should have a value for each {axis.name}")
    return term[numbers.astype(int) - 1]


def _pascals(variable: Any) -> float:
    return UNITS["Pa"].get(stated_unit(vars(variable), "Pa"), (1, 0))[0]
