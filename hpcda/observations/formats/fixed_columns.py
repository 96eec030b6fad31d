"""Text in fixed columns, as Fortran writes it. Columns count from 1, and include the last."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NoReturn, TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hpcda.arrays import Array, Bools, Floats, Ints, Texts
from hpcda.errors import InputError

WIDEST = 80  # columns of a field
_BLANK = ord(" ")
Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Lines:
    """Some of a file's lines that are not blank. Every complaint names the line."""

    path: Path
    content: Array  # the file's bytes
    number: Ints  # in the file
    start: Ints
    length: Ints

    @classmethod
    def of(cls, path: Path, text: str, encoding: str = "latin-1", first: int = 1) -> "Lines":
        """`first` is the first line's number. With UTF-8, a letter takes a column for each byte."""
        plain = text.replace("\u00a0", " ").encode(encoding, "replace")
        content = np.frombuffer(b"\n" + plain + b"\n" + b" " * WIDEST, np.uint8)
        breaks = np.flatnonzero(content == ord("\n"))
        filled = np.flatnonzero(np.logical_or.reduceat(content > _BLANK, breaks)[:-1])
        start = breaks[filled] + 1
        return cls(path, content, filled + first, start, breaks[filled + 1] - start)

    def __len__(self) -> int:
        return len(self.number)

    def __getitem__(self, rows: Array | slice) -> "Lines":
        return replace(
            self, number=self.number[rows], start=self.start[rows], length=self.length[rows]
        )

    def fail(self, row: int | np.integer, complaint: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.number[row]}: {complaint}")

    def refuse(self, wrong: Bools, complaint: str) -> None:
        if wrong.any():
            self.fail(wrong.argmax(), complaint)

    def cells(self, first: int, last: int) -> Array:
        """As bytes, with blanks beyond the end of a line."""
        width = last - first + 1
        starts = self.start + np.minimum(first - 1, self.length)
        characters = sliding_window_view(self.content, width)[starts]
        characters[np.arange(first, last + 1) > self.length[:, None]] = _BLANK
        return characters.view(f"S{width}")[:, 0]

    def texts(self, first: int, last: int) -> Texts:
        distinct, rows = np.unique(self.cells(first, last), return_inverse=True)
        return np.array([cell.decode("latin-1").strip() for cell in distinct.tolist()], str)[rows]

    def numbers(
        self, name: str, first: int, last: int, optional: bool = False, padded: bool = False
    ) -> Floats:
        """NaN for asterisks, and if `optional` for blanks. If `padded`, blanks may follow."""
        cells = self.cells(first, last)
        words: Array = np.strings.strip(cells)
        gaps = (np.strings.strip(words, b"*") == b"") & (optional | (words != b""))
        words[gaps] = b"0"
        wrong = ~gaps & np.strings.endswith(cells, b" ") & (not padded)
        wrong |= np.strings.find(words, b"_") >= 0  # Python would read 1_0 as 10
        try:
            values = words.astype(float)
        except ValueError:
            wrong |= [not _is_number(word) for word in words.tolist()]
        if wrong.any():
            self.fail(
                wrong.argmax(),
                f"columns {first}-{last} must hold the number {name}, and hold "
                f"{cells[wrong.argmax()].decode('latin-1')!r}. Is the line shifted or cut short?",
            )
        return np.where(gaps | ~(np.abs(values) < 1e30), np.nan, values)


def by_letters_or_bytes(path: Path, text: str, parse: Callable[[Lines], Result]) -> Result:
    """Fortran pads a name with an accent to so many bytes, and other languages to letters."""
    try:
        return parse(Lines.of(path, text))
    except InputError:
        if text.isascii():
            raise
    return parse(Lines.of(path, text, "utf-8"))


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
