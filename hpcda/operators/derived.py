"""Observed quantities that are not variables of the model, and the calls of their functions."""

from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from hpcda.arrays import Array, Floats, Ints
from hpcda.errors import InputError, RunError
from hpcda.geometry.layout import Layout
from hpcda.operators.columns import Columns
from hpcda.plugins import blamed

if TYPE_CHECKING:
    from hpcda.operators.interpolation import Operator

VALUES_AT_ONCE = 1 << 19  # in one variable's profiles

Function = Callable[[Columns, Mapping[str, Array]], Any]


class Derived(NamedTuple):
    """What serves the rows of one name. Without a function, they bring their own H(x)."""

    function: Function | None = None
    needs: tuple[str, ...] = ()  # variables of the model, or "pressure" or "orography"
    on_levels: bool | None = None  # whether its rows need a level; None if each row says so itself
    deep: bool = True  # whether a row without a level sees the whole column, or else the ground

    def suits(self, layout: Layout) -> bool:
        has = {"pressure": layout.has_pressure, "orography": layout.orography is not None}
        return bool(self.function) and all(has.get(n, n in layout.slots) for n in self.needs)


Derivations = Mapping[str, Derived]
NOTHING: Derivations = MappingProxyType({})


class _Table(dict[str, Array]):
    def __missing__(self, name: str) -> Array:
        raise InputError(
            f"an operator asks for the column {name!r}, but the observations have {', '.join(self)}"
        )


def evaluate(
    operator: "Operator", name: str, function: Function, rows: Ints, states: Floats
) -> Floats:
    """Of (member, row). The operator learns which rows lack a level or meet a mask."""
    values = np.empty((len(states), len(rows)))
    step = max(VALUES_AT_ONCE // max(len(states) * len(operator.levels), 1), 2)
    for start in range(0, len(rows) if len(states) else 0, step):
        some = rows[start : start + step]
        # NumPy sums a lone profile in another order than one among others, so none goes alone.
        found = _call(operator, name, function, np.resize(some, max(len(some), 2)), states)
        values[:, start : start + step] = found[:, : len(some)]
    return values


def _call(
    operator: "Operator", name: str, function: Function, rows: Ints, states: Floats
) -> Floats:
    columns, table = Columns(operator, states, rows), _Table(operator.table[rows].columns())
    with blamed(f"the operator {name}", "on the members"), np.errstate(all="ignore"):
        values = np.asarray(function(columns, table))
    shape = len(states), len(rows)
    if values.shape not in (shape, (shape[0], 1, shape[1])) or values.dtype.kind not in "fiub":
        what = f"the shape {values.shape}" if values.dtype.kind in "fiub" else "no real numbers"
        raise InputError(
            f"the operator {name} returned {what}, where (member, observation) is {shape}"
        )
    values = values.reshape(shape).astype(float)
    if columns._used_level:
        operator.located[rows] &= operator.on_levels[rows]
    lacking = ~np.isfinite(values).all(axis=0)
    operator.inside[rows] &= ~(lacking & columns._masked)
    if (wrong := lacking & operator.inside[rows] & operator.located[rows]).any():
        row = wrong.argmax()
        cells = ((key, column[row]) for key, column in table.items() if key != "variable")
        where = ", ".join(f"{key} {cell}" for key, cell in cells if cell == cell and cell != "")
        raise RunError(f"the operator {name} returned NaN or infinity for the row with {where}")
    return np.where(lacking, 0, values)
