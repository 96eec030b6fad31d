"""The levels of a CF variable, from its dimensions and its attribute `coordinates`."""

import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.errors import InputError
from hpcda.geometry.levels import SEA_LEVEL, Hybrid
from hpcda.io.gridded.quantities import is_labeled
from hpcda.io.gridded.stored import values_of
from hpcda.io.gridded.units import UNITS, stated_unit

LEVEL = r"p?lev(el)?s?|(air_)?pressure(_levels?)?|isobaric\w*"


class Vertical(NamedTuple):
    levels: Hybrid
    order: Ints  # the file's levels, top first
    dimensions: tuple[str, ...] = ()  # none for a single level that is a scalar
    surface_pressure: str = ""  # the variable that the file's formula names

    @property
    def pressure(self) -> Floats:
        """In Pa, over the sea."""
        return self.levels.a + self.levels.b * SEA_LEVEL


def model_levels(path: Path, dataset: Any, along: tuple[str, ...], _: str) -> Vertical | None:
    """Of pressure, sigma or hybrid sigma-pressure, by Appendix D of the CF conventions."""
    axes = [v for dimension in along for v in _numbers_on(dataset, [(dimension,)])]
    for axis in sorted(axes, key=lambda v: v.name not in along):
        marked = axis.name in along or "formula_terms" in vars(axis) or is_labeled(axis, LEVEL)
        if marked and (found := _coefficients(path, dataset, axis)):
            vertical = _top_first(axis, *found)
            if not (np.diff(vertical.pressure, prepend=0) > 0).all():
                raise InputError(
                    f"{path}: the levels along {axis.dimensions[0]} should have distinct pressures "
                    "above 0"
                )
            return vertical
    return None


def pressure_levels(_: Path, dataset: Any, along: tuple[str, ...], named: str) -> Vertical | None:
    """Where no others are expected, any coordinate that is a pressure serves, even a scalar."""
    for axis in _numbers_on(dataset, [(), *((dimension,) for dimension in along)]):
        if (axis.ndim or axis.name in named.split()) and (found := _isobaric(axis)):
            return _top_first(axis, *found)
    return None


def _numbers_on(dataset: Any, dimensions: list[tuple[str, ...]]) -> list[Any]:
    variables = (v for v in dataset.variables.values() if v.dimensions in dimensions)
    return [variable for variable in variables if np.dtype(variable.dtype).kind in "fiu"]


def _top_first(axis: Any, a: Floats, b: Floats, surface_pressure: str) -> Vertical:
    a, b = (np.broadcast_to(term, axis.size) for term in (a, b))
    order = np.argsort(a + b * SEA_LEVEL, kind="stable")
    return Vertical(Hybrid(a[order], b[order]), order, axis.dimensions, surface_pressure)


def _isobaric(axis: Any) -> tuple[Floats, Floats, str] | None:
    unit = stated_unit(vars(axis), "Pa")
    if unit not in UNITS["Pa"] and (unit or not is_labeled(axis, LEVEL)):
        return None
    values = values_of(axis)
    # Without a unit the lowest level decides. Sigma and the numbers of model levels fit none.
    fitting = [factor for factor in (1, 100) if 3e4 <= factor * values.max() <= 1.1e5]
    if (unit or fitting) and values.min() > 0:
        return values * (UNITS["Pa"][unit][0] if unit else fitting[0]), 0 * values, ""
    return None


def _coefficients(path: Path, dataset: Any, axis: Any) -> tuple[Floats, Floats, str] | None:
    """The a and b of p = a + b ps, and the name that the file gives ps."""
    terms = dict(re.findall(r"(\w+):\s*(\S+)", str(getattr(axis, "formula_terms", ""))))
    labels = ("name", "standard_name", "long_name", "units")
    words = " ".join(str(getattr(axis, key, "")) for key in labels).lower()
    values, beside = values_of(axis), dataset.variables.get("hybm")
    if "height" in words or "ocean" in words or "depth" in words:
        return None

    def term(name: str, default: float | None = None, pressure: bool = False) -> Floats:
        if terms.get(name) not in dataset.variables:
            if default is not None and name not in terms:
                return np.array([default])
            raise InputError(
                f"{path}: the levels {axis.name} need the term {name}, which the file lacks. Its "
                "formula_terms should name variables, as in 'ap: hyam b: hybm ps: PS'."
            )
        variable = dataset[terms[name]]
        found = values_of(variable)
        if pressure:
            found *= UNITS["Pa"].get(stated_unit(vars(variable), "Pa"), (1, 0))[0]
        if len(found) in (1, len(values)):
            return found
        if not np.isin(values, np.arange(1, len(found) + 1)).all():
            raise InputError(f"{path}: {variable.name} should have a value for each {axis.name}")
        return found[values.astype(int) - 1]  # some of the levels, by their numbers

    hybrid = "hybrid" in words or getattr(beside, "dimensions", ()) == axis.dimensions
    if "b" in terms or hybrid:
        if not terms and beside is not None and "hyam" in dataset.variables:
            scaled = values_of(dataset["hyam"]).max() < 1
            terms = {"a" if scaled else "ap": "hyam", "b": "hybm"}
            terms |= {"p0": "P0"} if "P0" in dataset.variables else {}
        a = term("a") * term("p0", SEA_LEVEL, True) if "a" in terms else term("ap", None, True)
        return a, term("b"), terms.get("ps", "")
    unit = stated_unit(vars(axis), "Pa")
    unnamed = is_labeled(axis, LEVEL) and unit in ("", "1") and len(values) > 1
    if "sigma" in terms or (("sigma" in words or unnamed) and values.max() <= 1):
        sigma = term("sigma") if "sigma" in terms else values
        return term("ptop", 0, True) * (1 - sigma), sigma, terms.get("ps", "")
    return _isobaric(axis)
