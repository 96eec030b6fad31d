"""CSV as people save it: any usual delimiter, decimal commas, any case and order of columns,
blank rows, and a title above the header."""

import csv
import io
import logging
import re
import warnings
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from hpcda.arrays import Array, Bools, Floats, Texts, Times
from hpcda.errors import InputError
from hpcda.io.dates import parse_times
from hpcda.io.text import UnknownContent, unguarded

log = logging.getLogger("hpcda")

DELIMITERS = ",;\t|"
MISSING_WORDS = ["", "nan", "na", "n/a", "#n/a", "null", "none", "missing", "-", "--", "?", "m"]
TOTALS = ("total", "totals", "grandtotal", "subtotal", "average", "summe", "gesamt")
HEADER_WITHIN = 50  # lines
LONGEST = 200  # characters of a cell
MOST_CELLS = 30_000_000  # beyond those that the file's size accounts for

_NUMBER = re.compile(r"[-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan|inf(inity)?)", re.ASCII)
_PADDED = re.compile(r"0\d+$")  # a name, whose leading zeros count
_TRUTH = re.compile(rb"true\b|false\b")
_SPACED_THOUSANDS = re.compile(r"(?<=\d)[ \u00a0\u202f'’](?=\d{3}(?!\d))")
_NARROW = str.maketrans("０１２３４５６７８９－＋．", "0123456789-+.")
_PLAIN = str.maketrans("−,d", "-.e")  # Fortran writes 1.5d3


@lru_cache(1024)
def simplified(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


def find_header(
    path: Path, text: str, columns: Mapping[str, Collection[str]], required: Collection[str]
) -> tuple[int, str, list[str]]:
    """The number of the first line that names all required columns, its delimiter and its cells."""
    known = known_names(columns)
    best: tuple[int, int, str, list[str]] = 0, 1, ",", []
    for number, line in enumerate(text[:100_000].split("\n")[:HEADER_WITHIN], 1):
        for delimiter in DELIMITERS:
            cells = [simplified(cell) for cell in _cells(line, delimiter)]
            score = len({known.get(cell) for cell in cells} & set(required))
            if score > best[0]:
                best = score, number, delimiter, cells
    score, number, delimiter, cells = best
    if score < len(required):
        lacking = [name for name in required if name not in map(known.get, cells)]
        where = f", line {number}: the header lacks" if score else ": found no header with"
        near = score > len(required) / 2 or ".csv" in path.name.lower()
        raise (InputError if near else UnknownContent)(
            f"{path}{where} the columns {', '.join(lacking)}"
        )
    return number, delimiter, cells


def known_names(columns: Mapping[str, Collection[str]]) -> dict[str, str]:
    return {simplified(a): name for name, others in columns.items() for a in (name, *others)}


class Table:
    """The columns of a file by name. Every complaint names the line."""

    def __init__(
        self,
        path: Path,
        text: str,
        columns: Mapping[str, Collection[str]],
        required: Collection[str],
        numeric: Collection[str],
        parts: int | None = None,
    ) -> None:
        """`columns` gives the other names by which each column is known.

        With `parts`, the text is the header and one of so many parts of the file's lines. Then
        whatever the other parts could give another meaning is a ValueError.
        """
        self.path, self.partial = path, parts is not None
        known = known_names(columns)
        self._header_line, self.delimiter, cells = find_header(path, text, columns, required)
        titles = _cells(text.split("\n", self._header_line)[self._header_line - 1], self.delimiter)
        self._name_columns(f"{path}, line {self._header_line}", titles, known)
        body = "".join(text.split("\n", self._header_line)[self._header_line :])
        if body.count("\n") * (len(cells) + 2) > MOST_CELLS / (parts or 1) + 4 * len(body):
            raise InputError(f"{path} has too many empty cells or lines to be read")
        if self.partial and '"' in body:
            raise ValueError("a quoted cell can span lines")
        self._numeric = [self._places[name] for name in numeric if name in self._places]
        self._frame = self._parse(body, len(cells))
        self._drop_lines_without_data(known)
        self._drop_totals()
        self._check_last_line(body, len(cells))

    def __len__(self) -> int:
        return len(self._frame)

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def texts(self, name: str, lower: bool = False) -> Texts:
        if name not in self:
            return np.full(len(self), "")
        codes, words = self._words(name)
        # An accent can be typed as part of its letter or after it, and a keyword in wide letters.
        spelled = (normalize("NFKC", w).lower() if lower else w for w in words.tolist())
        texts = [unguarded(normalize("NFC", word)) for word in spelled]
        return np.array(texts, str)[codes]

    def choices(self, name: str, allowed: Sequence[str], free: Bools | bool = False) -> Texts:
        """Each cell as it is spelled in `allowed`, whatever its letter case.

        Of two that differ only in case the exact one counts. A `free` row may have any other word.
        """
        codes, words = self._words(name)
        spelling = {choice.lower(): choice for choice in allowed} | {c: c for c in allowed}
        typed = [normalize("NFKC", word) for word in words.tolist()]
        chosen = [word if word in allowed else spelling.get(word.lower(), "") for word in typed]
        listed = ", ".join(dict.fromkeys(allowed))
        self.refuse(
            (np.array(chosen) == "")[codes] & ~np.asarray(free), name, f"must be one of {listed}"
        )
        result = np.array([choice or word for choice, word in zip(chosen, typed, strict=True)])[
            codes
        ]
        self.refuse(result == "", name, "is missing")
        return result

    @property
    def other_titles(self) -> list[str]:
        return [*self._others]

    def others(self) -> dict[str, Array]:
        """The columns that were not asked for, as numbers if all their cells are such."""
        found: dict[str, Array] = {}
        for name, place in self._others.items():
            codes, words = _distinct(self._frame[place])
            cells = [word.strip()[:LONGEST] for word in [*words, ""]]
            numbers = [_number(cell) for cell in cells]
            texts = None in numbers or any(_PADDED.match(cell) for cell in cells)
            found[name] = np.array([*map(unguarded, cells)] if texts else numbers)[codes]
        return found

    def numbers(self, name: str) -> Floats:
        """NaN where a cell is empty or says that it is missing."""
        if name not in self:
            return np.full(len(self), np.nan)
        column = self._frame[self._places[name]]
        if column.dtype == float:
            return column.to_numpy(copy=True)
        codes, words = self._words(name)
        cells = words.tolist()
        if "," in self._decimal_marks:
            # 100,100 is a fraction only if the file shows that its decimal mark is the comma.
            unclear = "[.,]" if "." in self._decimal_marks else r"\."
        else:
            unclear = "," if self.delimiter == "," or "." in self._decimal_marks else r"\."
        grouped = re.compile(rf"[-+−]?[1-9]\d{{0,2}}({unclear}\d{{3}})+([.,]\d*)?")
        doubt = np.array([grouped.fullmatch(cell) is not None for cell in cells])
        self.refuse(doubt[codes], name, "is ambiguous; use no separator for thousands")
        numbers = [_number(cell) for cell in cells]
        self.refuse(np.array([x is None for x in numbers])[codes], name, "is not a number")
        return np.array(numbers, float)[codes]

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that stand somewhere in the numbers where they cannot be separating thousands."""
        marks = set()
        for place in self._numeric:
            cells = "\n".join(map(str, self._frame[place].dropna().unique()))
            for mark in ".,":
                if re.search(
                    rf"[{mark}](?!\d{{3}}(?!\d))\d|(?<!\d)0[{mark}]|\d{{4}}[{mark}]", cells
                ):
                    marks.add(mark)
        return marks

    def times(self, name: str, spelled: Texts | None = None) -> Times:
        """NaT where a cell is empty. `spelled` stands for the cells, where others add to them."""
        if spelled is None:
            codes, words = self._words(name)
        else:
            words, codes = np.unique(spelled, return_inverse=True)
        missing = np.strings.str_len(words) <= max(map(len, MISSING_WORDS))
        missing[missing] = np.isin(np.strings.lower(words[missing]), MISSING_WORDS)
        times = np.full(len(words), "NaT", "datetime64[s]")
        times[~missing], doubt = parse_times(words[~missing], self.partial)
        complaint = doubt or "is not a time"
        self.refuse(
            (np.isnat(times) & ~missing)[codes], name, f"{complaint}; write 1989-01-31T12:00:00Z"
        )
        return times[codes]

    def refuse(self, wrong: Bools, name: str, complaint: str) -> None:
        """Stop at the first row that is wrong, if there is one."""
        if wrong.any():
            row = int(wrong.argmax())
            cell = self._frame[self._places[name]].iloc[row]
            shown = f"{cell:g}" if isinstance(cell, float) else repr(str(cell)[:40])
            shown = "(empty)" if pd.isna(cell) else shown
            raise InputError(f"{self._place_of(row)}: {name} {shown} {complaint}")

    def _place_of(self, row: int) -> str:
        return f"{self.path}, line {self._frame.index[row] + self._header_line}"

    def _name_columns(self, header: str, titles: list[str], known: Mapping[str, str]) -> None:
        """`header` starts a message about them."""
        self.header, cells = header, [simplified(title) for title in titles]
        self._places = {known[cell]: i for i, cell in enumerate(cells) if cell in known}
        for name, place in self._places.items():
            if (first := [known.get(cell) for cell in cells].index(name)) != place:
                raise InputError(
                    f"{header}: the columns {first + 1} and {place + 1} both give the {name}; "
                    "make them one"
                )
        self.other_columns = [cell for cell in cells if cell and cell not in known]
        self._others = {
            titles[i].strip(): i for i, c in enumerate(cells) if c in self.other_columns
        }

    def _words(self, name: str) -> tuple[Any, Texts]:
        """Each row's index into the column's distinct cells, so that each is handled once."""
        codes, words = _distinct(self._frame[self._places[name]])
        long = np.array([*map(len, words), 0]) > LONGEST
        self.refuse(long[codes], name, f"is longer than {LONGEST} characters")
        return codes, np.strings.strip(np.array([*words, ""], str), " \t\u00a0\u200b")

    def _parse(self, body: str, width: int) -> pd.DataFrame:
        """Numbers are converted on the way if all are plain, and otherwise kept as text."""
        content = (body or "\n").encode()
        if self.partial:  # other spellings are judged by the whole file's decimal marks
            return self._split(content, width, self._numeric, ".")
        for decimal in "." if self.delimiter == "," else ".,":
            with suppress(ValueError):
                return self._split(content, width, self._numeric, decimal)
        try:
            return self._split(content, width, [], ".")
        except ValueError as error:
            found = re.search(r"(line|row) (\d+)", str(error))
            line = int(found[2]) - (found[1] == "line") + self._header_line if found else "?"
            what = "a quote is never closed" if "EOF" in str(error) else "there are too many cells"
            raise InputError(f"{self.path}, line {line}: {what}") from None

    def _split(self, content: bytes, width: int, numbers: list[int], decimal: str) -> pd.DataFrame:
        """With spare columns, so that a row that is too long is seen and not shifted."""
        places = range(width + 2)
        missing = {case(word) for word in MISSING_WORDS for case in (str, str.upper, str.title)}
        options: dict[str, Any] = {
            "sep": self.delimiter,
            "decimal": decimal,
            "names": places,
            "index_col": False,
            "dtype": {i: float if i in numbers else object for i in places},
            "keep_default_na": False,
            "na_values": {i: [*missing, "NaN"] if i in numbers else [""] for i in places},
            "skip_blank_lines": False,
            "skipinitialspace": True,
            "float_precision": "round_trip",
            "low_memory": False,
        }
        # A first row of full width, from which the parser learns how long rows may be.
        content = (self.delimiter * (width + 1)).encode() + b"\n" + content
        with warnings.catch_warnings(action="ignore"):
            frame: pd.DataFrame = pd.read_csv(io.BytesIO(content), **options)
        binary = (np.isin(frame[i].dropna().unique(), (0, 1)) for i in numbers)
        if any(b.size and b.all() for b in binary) and _TRUTH.search(content.lower()):
            raise ValueError("pandas takes a column of true and false for numbers")
        return frame

    def _drop_lines_without_data(self, known: Mapping[str, str]) -> None:
        """Blank lines, comments, and the header again where files were joined."""
        frame = self._frame
        empty = frame.isna().to_numpy()
        drop = empty.all(axis=1)
        if frame[0].dtype != float:
            codes, cells = _distinct(frame[0])
            header = [name for name, place in self._places.items() if place == 0]
            words = {i: cell.strip() for i, cell in enumerate(cells) if not cell[0].isdigit()}
            comment, blank, title = np.zeros((3, len(cells) + 1), bool)
            blank[-1] = True
            for i, word in words.items():
                comment[i], blank[i] = word.startswith(("#", "```")), not word
                title[i] = known.get(simplified(word)) in header
            drop |= comment[codes] | (blank[codes] & empty[:, 1:].all(axis=1))
            drop |= title[codes] & (frame[self._numeric[0]].dtype != float)
        if (long := ~empty[:, -2:].all(axis=1) & ~drop).any():
            raise InputError(
                f"{self.path}, line {long.argmax() + self._header_line}: there are more cells "
                f"than columns. A number or name that contains '{self.delimiter}' needs quotes."
            )
        self._frame = frame.loc[np.asarray(~drop, bool)] if drop.any() else frame

    def _drop_totals(self) -> None:
        """A spreadsheet's last row may hold sums, which could pass for a position."""
        last = self._frame.iloc[-2:]
        for place in last:
            *above, label = ["", *(simplified(str(cell)) for cell in last[place])]
            if label in TOTALS and self.partial:
                raise ValueError("this may be the file's last row, and one of totals")
            if label in TOTALS and len(self) > 1 and label not in above:
                line = last.index[-1] + self._header_line
                log.warning("%s, line %d: left out, as a row of totals.", self.path, line)
                self._frame = self._frame.iloc[:-1]
                return

    def _check_last_line(self, body: str, width: int) -> None:
        cells = _cells(body[-100_000:].rpartition("\n")[2], self.delimiter)
        last = body.count("\n") + 1
        if len(self) and self._frame.index[-1] == last and len(cells) < width:
            raise InputError(
                f"{self.path}, line {last + self._header_line}: the file ends after "
                f"{len(cells)} of {width} cells; was it cut short?"
            )


def _distinct(column: "pd.Series[Any]") -> tuple[Any, list[str]]:
    """Each row's index into the distinct cells, and -1 for an empty one."""
    codes, cells = pd.factorize(column)
    return codes, np.asarray(cells, object).tolist()


def _cells(line: str, delimiter: str) -> list[str]:
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _number(cell: str) -> float | None:
    cell = cell.translate(_NARROW).lower()
    if cell in MISSING_WORDS:
        return np.nan
    cell = _SPACED_THOUSANDS.sub("", cell).translate(_PLAIN)
    return float(cell) if _NUMBER.fullmatch(cell) else None
