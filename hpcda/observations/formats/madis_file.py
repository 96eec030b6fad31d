"""The variables of a MADIS file in SI units, flattened to one value for each report and level.

Their `valid_range` is not applied: that of a position often covers only North America.
"""

import copy
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Array, Floats, Ints, Texts, Times
from hpcda.errors import InputError
from hpcda.observations.formats.isolation import progress
from hpcda.observations.formats.reading import as_written, later, without_stand_ins
from hpcda.observations.formats.weather import REJECTED, Reported
from hpcda.physics import KNOT

MOST_VALUES = 50_000_000  # of one variable; a small file can declare any number

# The first word of a unit, in lower case, with the factor to ours.
Units = Mapping[str, float]
TEMPERATURE = {"kelvin": 1, "k": 1}
PRESSURE = {"pascal": 1, "pascals": 1, "pa": 1, "hectopascal": 100, "hpa": 100, "millibar": 100}
VELOCITY = {"meter/sec": 1, "meters/sec": 1, "meter/second": 1, "m/s": 1, "knots": KNOT}
LENGTH = {"meter": 1, "meters": 1, "m": 1}
ANGLE = dict.fromkeys(("degree", "degrees", "degree_true", "degrees_true", "deg"), 1)
HUMIDITY = {"percent": 1, "%": 1}
WATER = {"cm": 10, "centimeter": 10, "mm": 1}
# The letter that sums up a value's checks, as a quality mark. Any other means not checked.
MARKS = {1: b"CSVKG", 4: b"Qk", REJECTED: b"XB"}
UNCHECKED = 2


class File:
    def __init__(self, path: Path, dataset: Any) -> None:
        dataset.set_auto_maskandscale(False)
        dataset.set_auto_chartostring(False)
        self.path, self._variables, self._used = path, dataset.variables, set[str]()
        self._shape = len(dataset.dimensions.get("recNum", ())), 1
        self._rows: Array | slice = slice(None)

    def like(self, name: str, count: str = "") -> "File":
        """With the levels of this variable. `count` names one that says how many are filled."""
        other, shape = copy.copy(self), self._variables[name].shape
        other._shape = self._shape[0], math.prod(shape[1:])
        other._rows = ~(other.level >= other.quantity(None, count).value)
        return other

    @property
    def level(self) -> Ints:
        return self._flat("the levels", np.arange(self._shape[1])[None])

    def find(self, *names: str) -> str:
        return next((name for name in names if name in self._variables), "")

    def required(self, *names: str) -> str:
        if not (name := self.find(*names)):
            raise InputError(f"{self.path} looks like MADIS, but has none of {', '.join(names)}")
        return name

    def title(self, name: str) -> str:
        return str(getattr(self._variables[name], "long_name", "")).lower()

    def quantities(self, wanted: Mapping[str, Any]) -> dict[str, Reported]:
        return {name: self.quantity(*entry) for name, entry in wanted.items()}

    def quantity(self, units: Units | None, *names: str) -> Reported:
        """Under the first of the names that the file has."""
        if not (name := self.find(*names)):
            return Reported(np.full(len(self.level), np.nan))
        self._used.add(name)
        values = self._flat(name, without_stand_ins(self._numbers(name), least=-500))
        unit = "".join(str(getattr(self._variables[name], "units", "")).lower().split()[:1])
        if units is not None and unit not in units:
            raise InputError(
                f"{self.path}: {name} is in '{unit}', and must be in one of {', '.join(units)}"
            )
        mark = np.full(len(values), UNCHECKED)
        if letters := self.find(f"{name}DD", "dataDescriptor"):
            codes = self._flat(letters, self._load(letters, "S")).view(np.uint8)
            mark = np.select([np.isin(codes, [*m]) for m in MARKS.values()], [*MARKS], mark)
        return Reported(np.round(values * (units[unit] if units else 1), 9), mark=mark)

    def texts(self, *names: str) -> Texts:
        if not (name := self.find(*names)) or self._variables[name].ndim != 2:
            return np.full(len(self.level), "")
        rows = self._load(name, "S")
        words = [row.tobytes().partition(b"\0")[0].decode("latin-1")[:64] for row in rows]
        return self._flat(name, np.array(words, str))

    def times(self, *names: str) -> Times:
        name = self.required(*names)
        unit = str(getattr(self._variables[name], "units", ""))
        if not re.fullmatch(r"seconds since \(?1970-0?1-0?1[ T0:.Z)]*(UTC)?", unit.strip()):
            raise InputError(f"{self.path}: {name} is in '{unit}', and must be seconds since 1970")
        return later(np.datetime64(0, "s"), self._flat(name, self._numbers(name)))

    def unused(self) -> dict[str, int]:
        """How many values there are of each checked quantity that nobody asked for."""
        return {
            name: int(np.isfinite(without_stand_ins(self._numbers(name))).sum())
            for name, variable in self._variables.items()
            if self.find(f"{name}DD") and name not in self._used
            if np.dtype(variable.dtype).kind in "fiu"
        }

    def _numbers(self, name: str) -> Floats:
        stored, variable = self._load(name, "fiu"), self._variables[name]
        gaps = [np.ravel(getattr(variable, key, [])) for key in ("_FillValue", "missing_value")]
        gaps = [gap.astype(stored.dtype) for gap in gaps if gap.dtype.kind in "fiu"]
        values = np.where(np.isin(stored, np.concatenate([[], *gaps])), np.nan, as_written(stored))
        return values * getattr(variable, "scale_factor", 1) + getattr(variable, "add_offset", 0)

    def _load(self, name: str, kinds: str) -> Array:
        progress.debug("variable %s", name)
        variable = self._variables[name]
        if math.prod(variable.shape) > MOST_VALUES:
            raise InputError(f"{self.path}: {name} has more than {MOST_VALUES} values")
        if np.dtype(variable.dtype).kind not in kinds:
            raise InputError(
                f"{self.path}: {name} must hold {'text' * (kinds == 'S') or 'numbers'}"
            )
        return np.asarray(variable[:])

    def _flat(self, name: str, values: Array) -> Array:
        if math.prod(self._shape) > MOST_VALUES:
            raise InputError(f"{self.path} has more than {MOST_VALUES} levels")
        try:
            spread = np.broadcast_to(values[:, None] if values.ndim == 1 else values, self._shape)
        except ValueError:
            raise InputError(
                f"{self.path}: {name} has the shape {values.shape}, which fits no kind of MADIS "
                "report that is supported"
            ) from None
        return spread.flatten()[self._rows]
