"""One time of one NetCDF variable, read and changed as it is stored: packed, masked and ordered."""

from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Array, Bools, Floats

HUGE = 1e15  # a fill value, even if it is not declared
UNBOUNDED = (-np.inf, np.inf)
AT_ONCE = 2**20  # values that get their increments together; it bounds the memory
COARSE = 0.1  # of an increment's root mean square: rounding errors beyond this are reported


class Packing:
    """value = scale × stored + offset, by §2.5.1 and §8.1 of the CF conventions.

    If it is not `strict`, only declared marks mean "missing": neither a valid range nor the
    library's default fill value does.
    """

    def __init__(self, variable: Any, strict: bool = True) -> None:
        import netCDF4

        facts, native = vars(variable), variable.dtype.newbyteorder("=")
        unsigned = native.kind == "i" and str(facts.get("_Unsigned")).lower() == "true"
        self.native, self.dtype = native, np.dtype(f"u{native.itemsize}") if unsigned else native
        self.scale = float(np.ravel(facts.get("scale_factor", 1))[0])
        self.offset = float(np.ravel(facts.get("add_offset", 0))[0])
        has_default = strict and native.itemsize > 1
        default: Any = netCDF4.default_fillvals[native.str[1:]] if has_default else []
        marks = [facts.get("_FillValue", default), facts.get("missing_value", [])]
        self.marks = np.concatenate([self._as_stored(mark) for mark in marks])

        limits = np.finfo(self.dtype) if self.dtype.kind == "f" else np.iinfo(self.dtype)
        self.least, self.most = float(limits.min), float(limits.max)
        if self.most > limits.max:  # of 64 bits, rounded up
            self.most = np.nextafter(self.most, 0)
        ends = np.ravel(facts.get("valid_range", [None, None]))
        for name, end in zip(("valid_min", "valid_max"), ends, strict=False):
            if strict and (end := facts.get(name, end)) is not None and not isinstance(end, str):
                self._limit(np.ravel(end), is_least=name == "valid_min")

    def stored(self, values: Array) -> Array:
        return np.asarray(values, self.native).view(self.dtype)

    def missing(self, stored: Array) -> Bools:
        valid = (stored >= max(self.least, -HUGE)) & (stored <= min(self.most, HUGE))
        return ~valid | np.isin(stored, self.marks)

    def unpacked(self, values: Array, dtype: type = float) -> Array:
        """With NaN where they are missing."""
        stored = self.stored(values)
        with np.errstate(over="ignore"):  # of a fill value
            values = stored.astype(dtype)
        values[self.missing(stored)] = np.nan
        values *= np.float64(self.scale)
        values += np.float64(self.offset)
        return values

    def plus(
        self, stored: Array, increment: Floats, bounds: tuple[float, float] = UNBOUNDED
    ) -> tuple[Array, int, int]:
        """The nearest values that can be stored, how many were cut, and how many badly rounded.

        The bounds are of unpacked values. One that is beyond them already gets no further.
        """
        changed = (increment != 0) & ~self.missing(stored)
        old, step = stored[changed].astype(float), increment[changed] / self.scale
        least, most = np.sort((np.array(bounds) - self.offset) / self.scale)
        exact = wanted = old + step
        if self.dtype.kind != "f":
            wanted, least, most = np.rint(exact), np.ceil(least - 1e-6), np.floor(most + 1e-6)
        new = np.clip(wanted, np.minimum(least, old), np.maximum(most, old))
        new = np.clip(new, self.least, self.most)
        cut = np.abs(new - wanted) > 1e-9 * np.abs(step)  # not the rounding of a change of units
        new = new.astype(self.dtype)
        for _ in self.marks:  # step back from a value that means "missing"
            hit = np.isin(new, self.marks)
            if self.dtype.kind == "f":
                new[hit] = np.nextafter(new[hit], stored[changed][hit])
            else:
                new[hit] = new[hit] + np.sign(old[hit] - new[hit])
        result = stored.copy()
        result[changed] = new
        error = np.where(cut, 0, np.abs(new - exact))
        lost = 0
        # Steps that are not even a part in a billion are the analysis's own rounding.
        if np.linalg.norm(error) > max(COARSE * np.linalg.norm(step), 1e-9 * np.linalg.norm(old)):
            lost = int(np.count_nonzero(error > COARSE * np.abs(step)))
        return result.view(self.native), int(cut.sum()), lost

    def _as_stored(self, mark: Any) -> Array:
        values = np.ravel(mark)
        if values.dtype.kind not in "fiu":
            return np.empty(0, self.dtype)
        with np.errstate(invalid="ignore", over="ignore"):
            cast = values.astype(self.native)
        fits = (cast == values) | (self.native.kind == "f") | (values.dtype.kind != "f")
        return cast[fits].view(self.dtype)

    def _limit(self, end: Array, is_least: bool) -> None:
        """Some files, such as NCEP/NCAR's, give the range unpacked. Its type then says so."""
        if end.dtype.kind == "f" and self.dtype.kind != "f":
            value, is_least = (
                (float(end[0]) - self.offset) / self.scale,
                is_least == (self.scale > 0),
            )
            value = np.ceil(value - 0.01) if is_least else np.floor(value + 0.01)
        else:
            value = float(self.stored(end)[0] if end.dtype == self.native else end[0])
        if is_least:
            self.least = max(self.least, value)
        else:
            self.most = min(self.most, value)


class Stored(NamedTuple):
    name: str
    order: tuple[str, ...]  # the dimensions that are read, in the order that is wanted
    at: Mapping[str, int]  # along the others; by default 0

    def read(self, dataset: Any, dtype: type = float, strict: bool = True) -> Array:
        """Unpacked, with NaN where it is masked."""
        variable = dataset[self.name]
        key, axes = self._place(variable)
        return Packing(variable, strict).unpacked(variable[key], dtype).transpose(axes)

    def add(
        self, dataset: Any, increment: Floats, bounds: tuple[float, float] = UNBOUNDED
    ) -> Counter[str]:
        """Returns the losses, each in words that follow "so many values of"."""
        if not increment.any():
            return Counter()
        variable = dataset[self.name]
        packing, (key, axes) = Packing(variable), self._place(variable)
        increment = increment.transpose(np.argsort(axes))
        values, cut, lost = np.array(variable[key], packing.native), 0, 0
        parts = zip(
            *(np.array_split(a, 1 + a.size // AT_ONCE) for a in (values, increment)), strict=True
        )
        for part, step in parts:
            part[...], beyond, rounded = packing.plus(packing.stored(part), step, bounds)
            cut, lost = cut + beyond, lost + rounded
        variable[key] = values
        coarse = f"lost much of their increment, as {packing.dtype} cannot hold it"
        return +Counter(
            {f"{self.name} were cut to what it can hold": cut, f"{self.name} {coarse}": lost}
        )

    def _place(self, variable: Any) -> tuple[tuple[slice | int, ...], list[int]]:
        key = (slice(None) if d in self.order else self.at.get(d, 0) for d in variable.dimensions)
        kept = [d for d in variable.dimensions if d in self.order]
        return tuple(key), [kept.index(d) for d in self.order]


def values_of(variable: Any) -> Floats:
    """All of a small variable, such as a coordinate."""
    return Packing(variable, strict=False).unpacked(np.ravel(variable[...]))
