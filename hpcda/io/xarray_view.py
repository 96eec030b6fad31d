"""One member of an xarray dataset, as the readers of NetCDF know an open file.

What xarray has decoded is shown as a file would have it: times as numbers, texts as characters,
and the attributes that it has moved to `encoding`.
"""

from collections.abc import Hashable
from typing import Any

import numpy as np
import xarray as xr

from hpcda.arrays import Array
from hpcda.io.gridded.files import OUTDATED

MEMBER = "member"
SECONDS = "seconds since 1970-01-01 00:00:00"
MOVED = ("coordinates", "formula_terms", "grid_mapping", "bounds", "cell_measures")
PACKING = ("scale_factor", "add_offset", "_Unsigned")
RANGES = ("valid_range", "valid_min", "valid_max")


class WorkingCopy:
    """Of a dataset, which is never changed. A variable is read when it is first wanted."""

    def __init__(self, dataset: xr.Dataset) -> None:
        self.dataset, self.changed = dataset, dict[Hashable, Array]()
        self._read: dict[Hashable, Array] = {}
        self.forms = {name: self._form(name) for name in dataset.variables if name != MEMBER}

    def values(self, name: Hashable) -> Array:
        if name not in self._read:
            self._read[name] = _encoded(self.dataset.variables[name].values)
        return self._read[name]

    def writable(self, name: Hashable) -> Array:
        if name not in self.changed:
            self._read[name] = self.changed[name] = self.values(name).copy()
        return self.changed[name]

    def result(self) -> xr.Dataset:
        """With the changes. A changed variable forgets its packing, whose range it may exceed."""
        result = self.dataset.copy(deep=True)
        for name, values in self.changed.items():
            variable = result.variables[name]
            new = variable.copy(deep=False, data=values)
            variable.data = (new.chunk(variable.chunksizes) if variable.chunks else new).data
            for facts in (variable.attrs, variable.encoding):
                for key in [key for key in facts if str(key).startswith(OUTDATED)]:
                    del facts[key]
            if _was_packed(variable):
                variable.attrs |= _unpacked_ranges(variable)
                for key in (*PACKING, "dtype", "_FillValue", "missing_value"):
                    variable.encoding.pop(key, None)
        return result

    def _form(self, name: Hashable) -> tuple[np.dtype[Any], dict[Hashable, int], dict[str, Any]]:
        """The type, the sizes and the attributes that a file would have."""
        variable = self.dataset.variables[name]
        sizes, facts = dict(variable.sizes), dict(variable.attrs)
        beside = (c for c, v in self.dataset.coords.variables.items() if {*v.dims} <= {*sizes})
        if name in self.dataset.data_vars and (named := [c for c in beside if c not in sizes]):
            facts.setdefault("coordinates", " ".join(map(str, named)))
        facts |= {key: variable.encoding[key] for key in MOVED if variable.encoding.get(key)}
        facts |= _unpacked_ranges(variable) if _was_packed(variable) else {}
        dtype = variable.dtype if isinstance(variable.dtype, np.dtype) else np.dtype(object)
        if dtype.kind == "S" and dtype.itemsize > 1:
            dtype, sizes[f"{name}_length"] = np.dtype("S1"), dtype.itemsize
        elif calendar := _calendar(variable.values if dtype.kind in "MO" else np.empty(0)):
            dtype, facts = np.dtype(float), facts | {"units": SECONDS, "calendar": calendar}
        return dtype, sizes, facts


class _Labeled:
    """Its `vars` are the attributes of the file or the variable, and nothing else."""

    def ncattrs(self) -> list[str]:
        return list(vars(self))

    def getncattr(self, name: str) -> Any:
        return vars(self)[name]


class MemberView(_Labeled):
    """What is written to a variable without the dimension `member` is dropped."""

    __slots__ = ("dimensions", "variables")

    def __init__(self, whole: WorkingCopy, member: int) -> None:
        vars(self).update(whole.dataset.attrs)
        self.variables = {str(name): _Variable(whole, name, member) for name in whole.forms}
        self.dimensions = {
            dimension: range(size)
            for variable in self.variables.values()
            for dimension, size in zip(variable.dimensions, variable.shape, strict=True)
        }

    def __getitem__(self, name: str) -> "_Variable":
        return self.variables[name]


class _Variable(_Labeled):
    __slots__ = ("_at", "_key", "_whole", "dimensions", "dtype", "name", "ndim", "shape", "size")

    def __init__(self, whole: WorkingCopy, key: Hashable, member: int) -> None:
        self.dtype, sizes, facts = whole.forms[key]
        vars(self).update(facts)
        self._whole, self._key, self.name = whole, key, str(key)
        self._at: Any = (*(member if d == MEMBER else slice(None) for d in sizes), ...)
        self.dimensions = tuple(str(d) for d in sizes if d != MEMBER)
        self.shape = tuple(size for d, size in sizes.items() if d != MEMBER)
        self.ndim, self.size = len(self.shape), int(np.prod(self.shape))

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, key: Any) -> Array:
        values = self._whole.values(self._key)[self._at]
        return np.array(values[key] if values.ndim else values)

    def __setitem__(self, key: Any, values: Array) -> None:
        if MEMBER in self._whole.forms[self._key][1]:
            self._whole.writable(self._key)[self._at][key] = values


def _calendar(values: Array) -> str:
    """Empty unless they are times."""
    if values.dtype.kind == "M":
        return "proleptic_gregorian"
    return str(getattr(values.flat[0], "calendar", "")) if values.size else ""


def _encoded(values: Array) -> Array:
    import netCDF4

    if values.dtype.kind == "S" and values.itemsize > 1:
        return np.ascontiguousarray(values).view("S1").reshape(*values.shape, -1)
    if values.dtype.kind == "M":
        return np.asarray((values - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    if calendar := _calendar(values):
        return np.asarray(netCDF4.date2num(values, SECONDS, calendar), float)
    return values


def _was_packed(variable: xr.Variable) -> bool:
    stored = np.dtype(variable.encoding.get("dtype", float))
    return variable.dtype.kind == "f" and stored.kind in "iu"


def _unpacked_ranges(variable: xr.Variable) -> dict[str, Any]:
    """xarray unpacks the values, and leaves their valid range as it was stored."""
    scale, offset = variable.encoding.get("scale_factor", 1), variable.encoding.get("add_offset", 0)
    ranges = {key: np.asarray(variable.attrs[key]) for key in RANGES if key in variable.attrs}
    return {
        key: (ends * np.float64(scale) + offset).astype(variable.dtype)
        for key, ends in ranges.items()
        if ends.dtype.kind in "iu"
    }
