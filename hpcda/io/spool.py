"""Tables that wait on the disk, so that a run's memory does not grow with its length."""

import os
import weakref
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import SpooledTemporaryFile, gettempdir
from typing import Any, NamedTuple

import numpy as np

from hpcda.arrays import Array
from hpcda.io.files import changing

IN_MEMORY = 2**22  # bytes
NOWHERE = Path(os.devnull)  # the folder of a spool that stays in memory, however large


class _Block(NamedTuple):
    """A table in the order of its key column. Each column lies in one piece."""

    key: str
    first: Any
    last: Any
    rows: int
    columns: dict[str, tuple[int, Array]]  # where each starts, and its like without rows


class Spool:
    """Its file has no name, and so goes with the process, however that ends."""

    def __init__(self, folder: Path | None) -> None:
        self._folder, self._blocks = folder or Path(gettempdir()), list[_Block]()
        self._file = SpooledTemporaryFile(IN_MEMORY * (folder != NOWHERE), dir=str(self._folder))  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def add(self, table: Mapping[str, Array], by: str) -> None:
        if not len(order := np.argsort(table[by], kind="stable")):
            return
        columns = {}
        with changing(self._folder):
            for name, values in table.items():
                columns[name] = self._file.seek(0, 2), values[:0].copy()
                self._file.write(values[order].tobytes())
            self._file.flush()
        first, last = table[by][order[[0, -1]]]
        self._blocks.append(_Block(by, first, last, len(order), columns))

    def limits(self) -> list[Any]:
        """The least and the greatest key, if there are any."""
        keys = [key for block in self._blocks for key in (block.first, block.last)]
        return [min(keys), max(keys)] if keys else []

    def count(self, after: Any, until: Any) -> int:
        return sum(stop - start for _, start, stop in self._ranges(after, until))

    def between(self, after: Any, until: Any) -> Iterator[dict[str, Array]]:
        """Of each table, the rows whose key is above the one value, and not above the other."""
        for block, start, stop in self._ranges(after, until):
            yield {name: self._read(block, name, start, stop) for name in block.columns}

    def _ranges(self, after: Any, until: Any) -> Iterator[tuple[_Block, int, int]]:
        for block in self._blocks:
            if after < block.first and block.last <= until:
                yield block, 0, block.rows
            elif after < block.last and block.first <= until:
                keys = self._read(block, block.key, 0, block.rows)
                start, stop = keys.searchsorted([after, until], side="right").tolist()
                yield block, start, stop

    def _read(self, block: _Block, name: str, start: int, stop: int) -> Array:
        offset, like = block.columns[name]
        values = np.empty((stop - start, *like.shape[1:]), like.dtype)
        if values.nbytes:
            self._file.seek(offset + start * values.strides[0])
            self._file.readinto(values.reshape(-1).view(np.uint8).data)
        return values
