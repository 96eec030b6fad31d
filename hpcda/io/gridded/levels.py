"""The levels of a CF variable, from its dimensions and its attribute `coordinates`."""

import re
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.geometry.levels import SEA_LEVEL, Hybrid, Meters
from hpcda.io.gridded.formulas import LEVEL, DoubtError, Formula, formula_of, is_nominal, isobaric
from hpcda.io.gridded.quantities import description, is_labeled
from hpcda.io.gridded.stored import values_of
from hpcda.io.gridded.units import LENGTHS, plain_unit

NOT_LEVELS = r"(?i)t|\w*time\w*|step|number|\w*members?|realization|ens(emble)?|expver"
NEAR_GROUND = 100.0  # m; a single level up to this height is a field at the surface


class Vertical(NamedTuple):
    levels: Hybrid | Meters | None  # None if they cannot be placed
    order: Ints  # the file's levels, top first
    dimensions: tuple[str, ...] = ()  # none for a single level that is a scalar
    surface_pressure: str = ""  # the variable that the file's formula names
    doubt: str = ""  # why they cannot be placed
    above_ground: bool = False  # of heights, which are otherwise above the sea

    @property
    def pressure(self) -> Floats:
        """In Pa, over the sea."""
        assert isinstance(self.levels, Hybrid)
        return self.levels.a + self.levels.b * SEA_LEVEL

    @property
    def is_depth(self) -> bool:
        return isinstance(self.levels, Meters) and self.levels.kind == "depth"

    def same_as(self, other: "Vertical") -> bool:
        mine, theirs = self.levels, other.levels
        if self.dimensions and self.dimensions == other.dimensions:
            return True
        if isinstance(mine, Meters) and isinstance(theirs, Meters):
            return np.array_equal(mine.altitude, theirs.altitude)
        if isinstance(mine, Hybrid) and isinstance(theirs, Hybrid):
            return np.array_equal([mine.a, mine.b], [theirs.a, theirs.b])
        return False


def model_levels(dataset: Any, along: tuple[str, ...], named: str) -> Vertical | None:
    """Of pressure, sigma, hybrid sigma-pressure, depth or height; or else unplaced layers."""
    along = tuple(d for d in along if not re.fullmatch(NOT_LEVELS, d))
    deep = [d for d in along if len(dataset.dimensions[d]) > 1]
    axes = _numbers_on(dataset, [(d,) for d in deep or along])
    axes += [v for v in _numbers_on(dataset, [()]) if v.name in named.split() and not deep]
    doubt = ""
    for axis in sorted(axes, key=lambda v: (v.name not in along, v.name not in named.split())):
        marked = axis.name in (*along, *named.split()) or is_labeled(axis, LEVEL)
        if marked or {"formula_terms", "positive"} & vars(axis).keys():
            try:
                if found := _placed(dataset, axis):
                    return None if _at_surface(found) else found
            except DoubtError as error:
                doubt, deep = str(error), deep or list(axis.dimensions)
                break
    if not deep:
        return None
    doubt = doubt or (
        f"it has a dimension '{deep[0]}' that is neither time nor levels of pressure, sigma, "
        "depth or height. Levels need units and formula_terms or positive, which "
        "members.attributes can give, or else the pressure on each in members.variables.p"
    )
    return Vertical(None, np.arange(len(dataset.dimensions[deep[0]])), (deep[0],), doubt=doubt)


def pressure_levels(dataset: Any, along: tuple[str, ...], named: str) -> Vertical | None:
    """Where no others are expected, any coordinate that is a true pressure serves."""
    for axis in _numbers_on(dataset, [(), *((dimension,) for dimension in along)]):
        if (axis.ndim or axis.name in named.split()) and (found := isobaric(axis)):
            return None if is_nominal(axis) else _top_first(axis, found)
    return None


def _numbers_on(dataset: Any, dimensions: list[tuple[str, ...]]) -> list[Any]:
    variables = (v for v in dataset.variables.values() if v.dimensions in dimensions)
    return [variable for variable in variables if np.dtype(variable.dtype).kind in "fiu"]


def _placed(dataset: Any, axis: Any) -> Vertical | None:
    words, terms = description(vars(axis)), str(getattr(axis, "formula_terms", ""))
    if re.search(r"\b(eta|orog|zsurf1):", terms) or re.search("hybrid height|ocean s", words):
        raise DoubtError(
            f"the levels {axis.name} follow the ground or the sea floor in metres, which cannot be "
            "read. In the air, give the pressure on each level in members.variables.p"
        )
    if (unit := plain_unit(getattr(axis, "units", ""))) in LENGTHS:
        return _in_meters(axis, LENGTHS[unit][0] * values_of(axis), f"{axis.name.lower()} {words}")
    if re.search("height|ocean|depth|sea water", f"{axis.name} {words}"):
        return None
    if not (formula := formula_of(dataset, axis)):
        return None
    vertical = _top_first(axis, formula)
    if not (np.diff(vertical.pressure, prepend=0) > 0).all():
        raise DoubtError(f"the levels {axis.name} should have distinct pressures above 0")
    return vertical


def _top_first(axis: Any, formula: Formula) -> Vertical:
    a, b = (np.broadcast_to(term, axis.size) for term in (formula.a, formula.b))
    order = np.argsort(a + b * SEA_LEVEL, kind="stable")
    return Vertical(Hybrid(a[order], b[order]), order, axis.dimensions, formula.surface_pressure)


def _in_meters(axis: Any, values: Floats, words: str) -> Vertical | None:
    """`positive` says which way the numbers grow. Some files give it the wrong way round."""
    positive = str(getattr(axis, "positive", "")).lower()
    downward = positive == "down" or "depth" in words
    if not (downward or positive == "up" or re.search("height|altitude", words)):
        return None
    sunk = (values <= 0).all() and values.any()
    altitude = -np.abs(values) if downward or sunk else values
    order = np.argsort(-altitude, kind="stable")
    if not (np.diff(altitude[order]) < 0).all() or (downward and values.min() < 0 < values.max()):
        raise DoubtError(
            f"the levels {axis.name} should be distinct, and on one side of the surface"
        )
    if downward or sunk:
        return Vertical(Meters("depth", np.abs(values[order])), order, axis.dimensions)
    above_ground = not re.search("altitude|sea level|msl|geoid", words)
    return Vertical(Meters("height", values[order]), order, axis.dimensions, "", "", above_ground)


def _at_surface(vertical: Vertical) -> bool:
    if not isinstance(levels := vertical.levels, Meters) or len(levels.values) > 1:
        return False
    return bool(0 <= levels.altitude[0] <= NEAR_GROUND)
