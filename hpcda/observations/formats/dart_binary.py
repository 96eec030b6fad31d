"""DART's observation sequences as Fortran records, in either byte order and precision.

The records follow the lines of the text, without its keywords. Some types add records of their own,
so an observation is found by the three records of its links, its location and its type.
"""

import re
from pathlib import Path
from typing import NoReturn

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from hpcda.arrays import Array, Ints
from hpcda.errors import InputError
from hpcda.observations.formats import dart
from hpcda.observations.formats.reading import Reading, as_written

NAME = dart.NAME

MARKERS = 8  # bytes, of the lengths before and after a record
LINKS = 12  # bytes


def read(path: Path, content: bytes, priors: bool = False) -> Reading:
    return dart.rows_of(path, parse(path, content), priors)


def parse(path: Path, content: bytes) -> dart.Sequence:
    file = _Records(path, content)
    file.next("obs_sequence")
    file.next("obs_type_definitions")
    entries = [file.next("a type") for _ in range(file.integers(1, "the number of types")[0])]
    types = {file.integer(entry[:4]): _text(entry[4:]) for entry in entries}
    copies, marks, count, _ = file.integers(4, "the numbers of copies and observations")
    names = [_text(file.next("the name of a copy")) for _ in range(copies + marks)]
    file.integers(2, "the first and last observation")

    start, size, length = file.at, 8, 28
    if count and names:
        size = len(file.next("a copy"))
        file.at = start + len(names) * (size + MARKERS)
        file.next("an observation's links")
        length = len(file.next("a location"))
    if size not in (4, 8) or length not in (size, 3 * size + 4):
        file.fail(start, "an observation on the globe or on a ring")
    links = file.search(b"".join(map(file.pattern, (LINKS, length, 4))), start)
    if len(links) != count:
        raise InputError(
            f"{path}: the header announces {count} observations, and byte {len(content)} ends the "
            f"file after {len(links)}; was it cut short?"
        )
    real, step = f"f{size}", size + MARKERS
    starts = links - len(names) * step
    ends, place = np.append(starts, len(content))[1:], links + LINKS + MARKERS
    kind, time = place + length + MARKERS, ends - step - 8 - MARKERS
    if (short := time < kind + 4 + MARKERS).any():
        file.fail(kind[short.argmax()], "a type, a time and an error variance")
    columns = [file.each(starts + i * step, real, "a copy")[:, 0] for i in range(len(names))]
    phases = links.searchsorted(file.search(dart.EXCESS_PHASE.encode(), start)) - 1
    return dart.Sequence(
        copies=dict(zip(names[:copies], columns[:copies], strict=True)),
        quality=dict(zip(names[copies:], columns[copies:], strict=True)),
        location=file.each(place, real if length == size else f"{real} " * 3 + "i4", "a location"),
        type=dart.types_of(file.each(kind, "i4", "a type")[:, 0], types, phases),
        time=dart.times_of(*file.each(time, "i4 i4", "seconds and days").T),
        variance=file.each(ends - step, real, "an error variance")[:, 0],
    )


class _Records:
    def __init__(self, path: Path, content: bytes) -> None:
        self.path, self.content, self.at = path, content, 0
        self.order = "<" if content[0] else ">"

    def fail(self, at: int, expected: str) -> NoReturn:
        raise InputError(
            f"{self.path}, byte {at}: expected a record with {expected}; is the file damaged or "
            "cut short?"
        )

    def integer(self, word: bytes) -> int:
        return int.from_bytes(word, "little" if self.order == "<" else "big")

    def next(self, expected: str) -> bytes:
        marker = self.content[self.at : self.at + 4]
        end = self.at + 4 + self.integer(marker)
        if len(marker) < 4 or self.content[end : end + 4] != marker:
            self.fail(self.at, expected)
        record, self.at = self.content[self.at + 4 : end], end + 4
        return record

    def integers(self, count: int, expected: str) -> list[int]:
        if len(record := self.next(expected)) != 4 * count:
            self.fail(self.at - len(record) - MARKERS, expected)
        return np.frombuffer(record, f"{self.order}u4").tolist()

    def pattern(self, length: int) -> bytes:
        marker = re.escape(np.array(length, f"{self.order}i4").tobytes())
        return b"%s.{%d}%s" % (marker, length, marker)

    def search(self, pattern: bytes, start: int) -> Ints:
        found = re.compile(pattern, re.DOTALL).finditer(self.content, start)
        return np.fromiter(map(re.Match.start, found), np.intp)

    def each(self, starts: Ints, fields: str, expected: str) -> Array:
        """Of (record, field), from the records that begin at these bytes."""
        layout = np.dtype(",".join(self.order + kind for kind in f"i4 {fields} i4".split()))
        window = sliding_window_view(np.frombuffer(self.content, np.uint8), layout.itemsize)
        records = window[np.clip(starts, 0, len(window) - 1)].view(layout)[:, 0]
        head, *values, tail = (records[name] for name in layout.names or ())
        if (wrong := (head != layout.itemsize - MARKERS) | (tail != head) | (starts < 0)).any():
            self.fail(starts[wrong.argmax()], expected)
        with np.errstate(invalid="ignore"):  # any bits may stand here, a signalling NaN's too
            numbers = np.stack([*map(as_written, values)], axis=1)
            return np.where(np.abs(numbers) < 1e300, numbers, np.nan)


def _text(record: bytes) -> str:
    return record[:64].decode("latin-1").strip(" \0")
