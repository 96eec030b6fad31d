"""CSV as people save it: any usual delimiter, decimal commas, any case and order of columns,
blank rows, and a title above the header."""

import csv
import io
import re
import warnings
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from hpcda.arrays import Bools, Floats, Texts, Times
from hpcda.errors import InputError
from hpcda.storage.dates import parse_times

DELIMITERS = ",;\t|"
MISSING_WORDS = ["", "nan", "na", "n/a", "#n/a", "null", "none", "missing", "-", "--", "?", "m"]
HEADER_WITHIN = 50  # lines


def simplified(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())


class Table:
    """The columns of a file by name. Every complaint names the line."""

    def __init__(
        self,
        path: Path,
        text: str,
        columns: Mapping[str, Collection[str]],
        required: Collection[str],
        numeric: Collection[str],
    ) -> None:
        """`columns` gives the other names by which each column is known."""
        self.path = path
        known = {simplified(a): name for name, others in columns.items() for a in (name, *others)}
        self._header_line, self.delimiter, cells = self._find_header(text, known, required)
        self._places = {known[cell]: i for i, cell in enumerate(cells) if cell in known}
        for name, place in self._places.items():
            if [known.get(cell) for cell in cells].index(name) != place:
                raise InputError(f"{path}, line {self._header_line}: two columns are called {name}")
        self.other_columns = [cell for cell in cells if cell and cell not in known]
        body = "".join(text.split("\n", self._header_line)[self._header_line :])
        numbers = [self._places[name] for name in numeric if name in self._places]
        try:
            self._frame = self._parse(body, len(cells), numbers)
        except ValueError as error:
            if isinstance(error, InputError):
                raise
            self._frame = self._parse(body, len(cells), [])  # as text, to be mended or blamed
        self._drop_lines_without_data(known)
        self._check_last_line(body, len(cells))

    def __len__(self) -> int:
        return len(self._frame)

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def texts(self, name: str, lower: bool = False) -> Texts:
        if name not in self:
            return np.full(len(self), "")
        codes, words = self._words(name)
        return (np.strings.lower(words) if lower else words)[codes]

    def numbers(self, name: str) -> Floats:
        """NaN where a cell is empty or says that it is missing."""
        if name not in self:
            return np.full(len(self), np.nan)
        column = self._frame[self._places[name]]
        if column.dtype == float:
            return column.to_numpy(copy=True)
        codes, words = self._words(name)
        spelled = pd.Series(words, dtype=str).str.lower().str.replace("−", "-")
        spelled = spelled.str.replace(r"(?<=\d)[ \u00a0\u202f'](?=\d{3})", "", regex=True)
        spelled = spelled.mask(spelled.isin(MISSING_WORDS), "nan")
        if spelled.str.contains(",").any():
            doubt = spelled.str.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?").to_numpy(bool)
            if self.delimiter != "," and not spelled.str.contains(".", regex=False).any():
                doubt = np.zeros_like(doubt)
            self.refuse(doubt[codes], name, "is ambiguous; write numbers without separators")
            doubt = spelled.str.fullmatch(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?").to_numpy(bool)
            self.refuse(doubt[codes], name, "is ambiguous; write numbers without separators")
            spelled = spelled.str.replace(",", ".")
        valid = spelled.str.fullmatch(r"[-+]?((\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|nan|inf(inity)?)")
        self.refuse(~valid.to_numpy(bool)[codes], name, "is not a number")
        return spelled.str.replace("d", "e").to_numpy(object).astype(float)[codes]

    def times(self, name: str) -> Times:
        """NaT where a cell is empty."""
        codes, words = self._words(name)
        missing = np.isin(np.strings.lower(words), MISSING_WORDS)
        times = np.full(len(words), "NaT", "datetime64[s]")
        times[~missing], doubt = parse_times(words[~missing])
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
            shown = f"{cell:g}" if isinstance(cell, float) else f"'{str(cell)[:40]}'"
            line = self._frame.index[row] + self._header_line + 1
            raise InputError(f"{self.path}, line {line}: {name} {shown} {complaint}")

    def _words(self, name: str) -> tuple[Any, Texts]:
        """Each row's index into the column's distinct cells, so that each is handled once."""
        codes, words = pd.factorize(self._frame[self._places[name]])
        long = np.append(pd.Series(words, dtype=str).str.len().to_numpy() > 200, False)
        self.refuse(long[codes], name, "is longer than 200 characters")
        return codes, np.strings.strip(np.array([*words, ""], str), " \t\u00a0\u200b")

    def _find_header(
        self, text: str, known: Mapping[str, str], required: Collection[str]
    ) -> tuple[int, str, list[str]]:
        best: tuple[int, int, str, list[str]] = 0, 1, ",", []
        for number, line in enumerate(text[:100_000].split("\n")[:HEADER_WITHIN], 1):
            for delimiter in DELIMITERS:
                row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
                cells = [simplified(cell) for cell in row]
                score = len({known.get(cell) for cell in cells} & set(required))
                if score > best[0]:
                    best = score, number, delimiter, cells
        score, number, delimiter, cells = best
        if score < len(required):
            lacking = [name for name in required if name not in map(known.get, cells)]
            where = f", line {number}: the header lacks" if score else ": found no header with"
            raise InputError(f"{self.path}{where} the columns {', '.join(lacking)}")
        return number, delimiter, cells

    def _parse(self, body: str, width: int, numbers: list[int]) -> pd.DataFrame:
        """With spare columns, so that a row that is too long is seen and not shifted."""
        options: dict[str, Any] = {
            "sep": self.delimiter,
            "names": range(width + 2),
            "index_col": False,
            "dtype": {i: float if i in numbers else "category" for i in range(width + 2)},
            "keep_default_na": False,
            "na_values": [""],
            "skip_blank_lines": False,
            "skipinitialspace": True,
            "float_precision": "round_trip",
            "low_memory": False,
        }
        try:
            with warnings.catch_warnings(action="ignore"):
                frame: pd.DataFrame = pd.read_csv(io.StringIO(body or "\n"), **options)
        except pd.errors.ParserError as error:
            found = re.search(r"(line|row) (\d+)", str(error))
            line = int(found[2]) + (found[1] == "row") + self._header_line if found else "?"
            what = "a quote is never closed" if "EOF" in str(error) else "there are too many cells"
            raise InputError(f"{self.path}, line {line}: {what}") from None
        return frame

    def _drop_lines_without_data(self, known: Mapping[str, str]) -> None:
        """Blank lines, comments, and the header again where files were joined."""
        frame = self._frame
        empty = frame.isna().to_numpy()
        drop = empty.all(axis=1)
        if frame[0].dtype != float:
            first = frame[0].cat.categories.astype(str)
            header = [name for name, place in self._places.items() if place == 0]
            words = first.str.strip()
            skipped = words.str.startswith("#") | words.map(simplified).map(known).isin(header)
            drop |= frame[0].isin(first[skipped]).to_numpy()
            drop |= frame[0].isin(first[words == ""]).to_numpy() & empty[:, 1:].all(axis=1)
        if (long := ~empty[:, -2:].all(axis=1) & ~drop).any():
            raise InputError(
                f"{self.path}, line {long.argmax() + self._header_line + 1}: there are more cells "
                f"than columns. A number or name that contains '{self.delimiter}' needs quotes."
            )
        self._frame = frame.loc[np.asarray(~drop, bool)] if drop.any() else frame

    def _check_last_line(self, body: str, width: int) -> None:
        line = body[-100_000:].rpartition("\n")[2]
        cells = next(csv.reader([line], delimiter=self.delimiter), [])
        if len(self) and self._frame.index[-1] == body.count("\n") and len(cells) < width:
            raise InputError(
                f"{self.path}, line {body.count(chr(10)) + self._header_line + 1}: the file ends "
                f"after {len(cells)} of {width} cells; was it cut short?"
            )
