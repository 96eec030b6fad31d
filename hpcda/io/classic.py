"""Writing NetCDF in its classic format, in which many ranks can fill one file.

The format is a header, then each variable's values at a place that follows from the shapes alone.
So a rank can write its piece without the others, which the serial libraries do not allow. See
Unidata's "NetCDF Classic and 64-bit Offset File Formats", and CDF-5 for very large variables.
"""

import math
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Array
from hpcda.io.files import writing
from hpcda.io.netcdf import Column, attributes_of

MISSING = -9.999e30
RECORD = "time"  # unlimited, so that tools such as ncrcat join files along it
LARGEST = 2**31 - 4  # bytes of a variable, or of one of its records, without CDF-5
_TYPES = {"i1": 1, "S1": 2, "i2": 3, "i4": 4, "f4": 5, "f8": 6}
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12


class Form(NamedTuple):
    """Of a whole variable. Text has the type of so many bytes."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @classmethod
    def of(cls, values: Array) -> "Form":
        if values.dtype.kind != "U":
            return cls(values.shape, np.dtype(float) if values.dtype.kind == "M" else values.dtype)
        longest = np.strings.str_len(_utf8(values)).max(initial=1)
        return cls(values.shape, np.dtype(f"S{longest}"))


class Piece(NamedTuple):
    """Consecutive values of a variable, which has at most one record."""

    name: str
    start: int
    values: Array


class Header:
    def __init__(
        self, title: str, schema: Mapping[str, Column], forms: Mapping[str, Form], **attributes: Any
    ) -> None:
        self.schema, self.forms, self.lengths = schema, forms, dict[str, int]()
        self.recorded = [name for name in forms if schema[name].dimensions[:1] == (RECORD,)]
        self.sizes = {}  # in bytes, of a variable or of one record of it
        for name, (shape, dtype) in forms.items():
            lengths = (*shape, dtype.itemsize)
            self.lengths |= zip(self._dimensions(name), lengths, strict=False)
            self.sizes[name] = -(-math.prod(lengths[name in self.recorded :]) // 4) * 4
        self.width = 8 if max(self.sizes.values()) > LARGEST else 4  # of a count
        self.records = self.lengths.get(RECORD, 0)
        self.record_size = sum(self.sizes[name] for name in self.recorded)
        self.attributes = attributes_of(title) | attributes
        self.offsets, self.size = dict.fromkeys(forms, 0), 0
        self.size = len(self._encoded())
        for name in sorted(forms, key=self.recorded.__contains__):
            self.offsets[name], self.size = self.size, self.size + self.sizes[name]
        self.size += (self.records - 1) * self.record_size
        self.content = self._encoded()

    def write(self, path: Path, pieces: Iterable[Piece], with_header: bool = True) -> None:
        """Into a file that others may be writing too.

        It is opened for writing alone, at its full size. NFS then sends only the bytes written.
        """
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT, 0o666), "wb") as file:
            file.truncate(self.size)
            file.write(self.content * with_header)
            for name, start, values in pieces:
                file.seek(self.offsets[name] + start * self.forms[name].dtype.itemsize)
                file.write(self.stored(name, values).data)

    def interleaved(self, data: Mapping[str, Array]) -> Array:
        """The bytes of all records."""
        records = np.zeros((self.records, self.record_size), np.uint8)
        for name in self.recorded:
            values = self.stored(name, data[name]).reshape(self.records, -1)
            first = self.offsets[name] - self.offsets[self.recorded[0]]
            records[:, first : first + values.shape[1]] = values
        return records

    def stored(self, name: str, values: Array) -> Array:
        """As bytes."""
        if values.dtype.kind == "M":
            values = values.astype("datetime64[s]").astype(np.int64)
        elif values.dtype.kind == "U":
            values = _utf8(values)
        elif self.schema[name].may_be_missing:
            values = np.where(np.isfinite(values), values, MISSING)
        return values.astype(self.forms[name].dtype.newbyteorder(">"), "C").ravel().view(np.uint8)

    def _dimensions(self, name: str) -> tuple[str, ...]:
        text = self.forms[name].dtype.kind == "S"
        return self.schema[name].dimensions + (f"{name}_length",) * text

    def _encoded(self) -> bytes:
        dimensions = [
            self._name(name) + self._count(0 if name == RECORD else length)
            for name, length in self.lengths.items()
        ]
        return b"".join(
            [
                b"CDF\x05" if self.width == 8 else b"CDF\x02",
                self._count(self.records),
                self._list(_DIMENSIONS, dimensions),
                self._attributes({**self.attributes, "file_size": float(self.size)}),
                self._list(_VARIABLES, [self._variable(name) for name in self.forms]),
            ]
        )

    def _variable(self, name: str) -> bytes:
        dtype, column, dimensions = (
            self.forms[name].dtype,
            self.schema[name],
            self._dimensions(name),
        )
        attributes = {"_FillValue": dtype.type(MISSING)} if column.may_be_missing else {}
        attributes |= {**column.attributes, **({"_Encoding": "utf-8"} if dtype.kind == "S" else {})}
        numbers = [len(dimensions), *map(list(self.lengths).index, dimensions)]
        return b"".join(
            [
                *(self._name(name), *map(self._count, numbers), self._attributes(attributes)),
                *(_type(dtype), self._count(self.sizes[name]), self.offsets[name].to_bytes(8)),
            ]
        )

    def _attributes(self, attributes: Mapping[str, Any]) -> bytes:
        entries = []
        for name, value in attributes.items():
            text = isinstance(value, str)
            values = np.frombuffer(value.encode(), "S1") if text else np.atleast_1d(value)
            content = _padded(values.astype(values.dtype.newbyteorder(">")).tobytes())
            entries.append(
                self._name(name) + _type(values.dtype) + self._count(len(values)) + content
            )
        return self._list(_ATTRIBUTES, entries)

    def _list(self, tag: int, entries: list[bytes]) -> bytes:
        return (tag * bool(entries)).to_bytes(4) + self._count(len(entries)) + b"".join(entries)

    def _name(self, name: str) -> bytes:
        return self._count(len(name.encode())) + _padded(name.encode())

    def _count(self, number: int) -> bytes:
        return int(number).to_bytes(self.width)


def write_netcdf(
    path: Path,
    title: str,
    schema: Mapping[str, Column],
    data: Mapping[str, Array],
    **attributes: Any,
) -> None:
    """A whole file, from one rank. No dimension may be empty."""
    header = Header(title, schema, {name: Form.of(v) for name, v in data.items()}, **attributes)
    fixed = [Piece(name, 0, values) for name, values in data.items() if name not in header.recorded]
    with writing(path) as temporary:
        header.write(temporary, fixed)
        with temporary.open("r+b") as file:
            file.seek(header.size - header.records * header.record_size)
            file.write(header.interleaved(data).data)


def _utf8(texts: Array) -> Array:
    """NumPy's own encoding takes the texts one by one, and is needed only beyond ASCII."""
    codes = np.ascontiguousarray(texts).view(np.uint32)
    if codes.max(initial=0) > 127:
        return np.strings.encode(texts, "utf-8")
    return codes.astype(np.uint8).view(f"S{texts.itemsize // 4}")


def _type(dtype: np.dtype[Any]) -> bytes:
    return _TYPES["S1" if dtype.kind == "S" else dtype.str[1:]].to_bytes(4)


def _padded(content: bytes) -> bytes:
    return content + bytes(-len(content) % 4)
