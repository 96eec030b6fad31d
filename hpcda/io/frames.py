"""Columns in memory, as a `Table`: they mean what they would in a file, and get the same checks."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hpcda.arrays import Array
from hpcda.errors import InputError
from hpcda.io.tables import Table, known_names


class Frame(Table):
    """Every complaint names the row, counted from 0, and its label if that is something else."""

    NAME = "observations"

    def __init__(
        self,
        given: Sequence[tuple[str, Any]],
        columns: Mapping[str, Collection[str]],
        required: Collection[str],
        numeric: Collection[str],
    ) -> None:
        """`given` has each title with its values, or with one value for all rows."""
        self.delimiter, self.partial = ",", False
        self._name_columns(self.NAME, [title for title, _ in given], known_names(columns))
        if lacking := [name for name in required if name not in self]:
            raise InputError(f"{self.NAME}: the table lacks the columns {', '.join(lacking)}")
        self._numeric = [self._places[name] for name in numeric if name in self]
        cells = [_cells(values, i in self._numeric) for i, (_, values) in enumerate(given)]
        rows = next((len(column) for column in cells if column.ndim), 1)
        for (title, _), column in zip(given, cells, strict=True):
            if column.shape not in ((), (rows,)):
                raise InputError(
                    f"{self.NAME}: the column {title} has the shape {column.shape}; give one value "
                    f"for each of the {rows} rows, or one for all"
                )
        indexes = {title: v.index for title, v in given if isinstance(v, pd.Series)}
        self._labels = next(iter(indexes.values()), range(rows))
        for title in (title for title, index in indexes.items() if not index.equals(self._labels)):
            raise InputError(
                f"{self.NAME}: the columns {next(iter(indexes))} and {title} have different "
                "indexes. Join them in a pandas table, or give their values alone."
            )
        self._frame = pd.DataFrame(
            {i: np.broadcast_to(column, rows) for i, column in enumerate(cells)}, copy=False
        )

    def _place_of(self, row: int) -> str:
        label = str(self._labels[row])
        return f"{self.NAME}, row {row}" + f" (labeled {label})" * (label != str(row))


def _cells(values: Any, numeric: bool) -> Array:
    """Numbers where they are wanted. All else is spelled out, with None for an empty cell."""
    cells = np.asarray(values, None if hasattr(values, "dtype") else object)
    if np.ma.is_masked(values):
        cells = np.where(values.mask, np.array(None), cells.astype(object))
    if numeric and (cells.dtype.kind in "fiu" or _are_numbers(cells)):
        return np.asarray(cells, float)
    codes, distinct = pd.factorize(cells.ravel())
    return np.array([*map(_spelled, distinct), None], object)[codes, ...].reshape(cells.shape)


def _are_numbers(cells: Array) -> bool:
    kind = pd.api.types.infer_dtype(cells.ravel(), skipna=False)
    return kind in ("floating", "integer", "mixed-integer-float")


def _spelled(cell: Any) -> str | None:
    """A gap makes pandas keep whole numbers, such as a station's, as floats."""
    if isinstance(cell, float | np.floating):
        return repr(float(cell)).removesuffix(".0")
    return (cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)) or None
