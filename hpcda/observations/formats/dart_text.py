"""DART's observation sequences, as text.

After the header each observation has its copies and quality values, a line of links, `obdef`, its
location, `kind` and its type, any lines that the type adds, its time, and its error variance.
"""

import re
from pathlib import Path
from typing import NoReturn

import numpy as np

from hpcda.arrays import Array, Floats, Ints
from hpcda.errors import InputError
from hpcda.observations.formats import dart
from hpcda.observations.formats.reading import Reading

NAME = dart.NAME


def read(path: Path, text: str, priors: bool = False) -> Reading:
    return dart.rows_of(path, parse(path, text), priors)


def parse(path: Path, text: str) -> dart.Sequence:
    lines, number = _Lines(path, text), r"\s*(-?\d{1,9})\s*"
    lines.match(1, r"obs_(type|kind)_definitions", "'obs_type_definitions'")
    row = 3 + int(lines.match(2, r"(\d{1,9})", "the number of types")[0])
    types = [lines.match(i, rf"{number}\s(\S{{1,64}})", "a type") for i in range(3, row)]
    copies, marks = map(
        int, lines.match(row, r"num_copies:\s*(\d{1,9})\s+num_qc:\s*(\d{1,9})", "'num_copies:'")
    )
    count = int(lines.match(row + 1, rf"num_obs:{number}max_num_obs:{number}", "'num_obs:'")[0])
    end = row + 2 + copies + marks
    lines.match(end, rf"first:{number}last:{number}", "'first:'")
    names = lines.text[row + 2 : end].tolist()

    starts = end + np.flatnonzero(np.strings.startswith(lines.text[end:], "OBS"))
    definition = starts + len(names) + 2
    lines.expect(definition, "obdef")
    on_ring = lines.equal(definition[:1] + 1, "loc1d").any()
    lines.expect(
        definition + 1, "loc1d" if on_ring else "loc3d", ", a place on the globe or a ring"
    )
    wrapped = ~lines.equal(definition + 3, "kind")  # some compilers break the location's line
    kind = definition + 3 + wrapped
    lines.expect(kind, "kind")
    ends = np.append(starts, len(lines.text))[1:]
    if (short := ends - kind < 4).any():
        lines.fail(ends[short.argmax()], "a time and an error variance")
    if len(starts) != count:
        raise InputError(
            f"{path}, line {lines.number[row + 1]}: the header announces {count} observations, "
            f"and line {lines.number[-1]} ends the file after {len(starts)}; was it cut short?"
        )
    broken = definition[wrapped] + 2
    lines.text[broken] = np.strings.add(
        np.strings.add(lines.text[broken], " "), lines.text[broken + 1]
    )

    columns = [lines.numbers(starts + 1 + i, 1, "a number")[:, 0] for i in range(len(names))]
    place = (1, "a place") if on_ring else (4, "longitude, latitude, level and kind of level")
    phases = end + np.flatnonzero(np.strings.find(lines.text[end:], dart.EXCESS_PHASE) >= 0)
    return dart.Sequence(
        copies=dict(zip(names[:copies], columns[:copies], strict=True)),
        quality=dict(zip(names[copies:], columns[copies:], strict=True)),
        location=lines.numbers(definition + 2, *place),
        type=dart.types_of(
            lines.numbers(kind + 1, 1, "a type's number")[:, 0],
            {int(code): name for code, name in types},
            starts.searchsorted(phases) - 1,
        ),
        time=dart.times_of(*lines.numbers(ends - 2, 2, "seconds and days").T),
        variance=lines.numbers(ends - 1, 1, "an error variance")[:, 0],
    )


class _Lines:
    """The lines that are not blank."""

    def __init__(self, path: Path, text: str) -> None:
        lines = np.strings.strip(np.array(text.split("\n"), np.dtypes.StringDType()))
        self.path, self.number = path, np.flatnonzero(lines != "") + 1
        self.text: Array = lines[self.number - 1]

    def fail(self, row: int, expected: str) -> NoReturn:
        if row >= len(self.text):
            raise InputError(
                f"{self.path}, line {self.number[-1]}: the file ends before {expected}; "
                "was it cut short?"
            )
        found = self.text[row][:60]
        raise InputError(
            f"{self.path}, line {self.number[row]}: expected {expected}, not {found!r}"
        )

    def match(self, row: int, pattern: str, expected: str) -> tuple[str, ...]:
        found = re.fullmatch(pattern, self.text[row], re.I) if row < len(self.text) else None
        return found.groups() if found else self.fail(row, expected)

    def equal(self, rows: Ints, word: str) -> Array:
        return (rows < len(self.text)) & (self.text[np.minimum(rows, len(self.text) - 1)] == word)

    def expect(self, rows: Ints, word: str, hint: str = "") -> None:
        if not (good := self.equal(rows, word)).all():
            self.fail(rows[good.argmin()], f"'{word}'{hint}")

    def numbers(self, rows: Ints, count: int, expected: str) -> Floats:
        """Of (row, count). All lines are converted at once; singly only to find a fault."""
        if (rows >= len(self.text)).any():
            self.fail(len(self.text), expected)
        lines = self.text[rows].tolist()
        if (numbers := _convert(lines, count)) is None:
            bad = next(i for i, line in enumerate(lines) if _convert([line], count) is None)
            self.fail(rows[bad], expected)
        return np.where(np.abs(numbers) < 1e300, numbers, np.nan)


def _convert(lines: list[str], count: int) -> Floats | None:
    words = " \0 ".join([*lines, ""]).upper().replace("D", "E").replace(",", " ").split()
    if len(words) != (count + 1) * len(lines):
        return None
    del words[count :: count + 1]  # the line ends, of which one stays if a line is too long
    try:
        return np.array(words, float).reshape(len(lines), count)
    except ValueError:
        return None
