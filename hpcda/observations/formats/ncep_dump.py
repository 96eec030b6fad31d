"""NCEP's dump files: reports as they came in, under NCEP's names for WMO's elements.

A list whose items have a vertical coordinate is a list of levels.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from hpcda.arrays import Floats, Ints
from hpcda.observations.formats import bufr_elements as b
from hpcda.observations.formats import ncep_bufr
from hpcda.observations.formats.bufr_reports import reading_of
from hpcda.observations.formats.reading import Reading

NAME, DECODER, EXTRA = "NCEP dump BUFR", "earth2bufr", "prepbufr"

# An entry of table B: descriptor and name, units, and the signs of scale and reference.
ENTRY = re.compile(rb"(0\d{5})(?=([A-Z.][\w.]*) )[ -~]{88}[+-][ \d]{3}[+-]")
# Local elements, and the standard ones that they stand for.
LOCAL = {"RPID": b.NCEP_NAME, "SHPC8": 1011, "FLVL": 7010, "PSAL": 7010}
OPTIONAL = "DRF1BIT"  # a list of one item or none


def read(path: Path, content: bytes) -> Reading:
    codes = {name.decode(): int(code) for code, name in ENTRY.findall(content)} | LOCAL
    return ncep_bufr.read(
        path,
        content,
        lambda batch, _: reading_of(_Walk(batch, codes).elements()),
        fixed_replication="structural",
    )


class _Walk:
    """Gathers the elements of a batch of reports from its nested lists."""

    def __init__(self, batch: Any, codes: dict[str, int]) -> None:
        self.codes, self.texts = codes, [""]
        self.category = ncep_bufr.numbers(batch["_data_category"]).astype(int)
        self.report_of = np.arange(len(batch))
        self.found: list[tuple[Ints, Floats, Ints]] = []
        self.visit(batch.to_struct_array(), self.report_of, in_level=False)

    def elements(self) -> b.Elements:
        code, value, level = (np.concatenate(column) for column in zip(*self.found, strict=True))
        order = np.argsort(self.report_of, kind="stable")
        return b.Elements(
            code,
            value,
            np.full(len(code), np.nan),
            self.report_of[level],
            np.argsort(order)[level],
            self.report_of[order],
            self.category,
            np.array(self.texts),
        )

    def visit(self, struct: Any, level: Ints, in_level: bool) -> None:
        import pyarrow.compute

        for field, column in zip(struct.type, struct.flatten(), strict=True):
            if hasattr(field.type, "value_type"):
                owner = level[pyarrow.compute.list_parent_indices(column).to_numpy()]
                opens = not (in_level or field.name.startswith(OPTIONAL)) and self.vertical(field)
                if opens:
                    self.report_of = np.append(self.report_of, self.report_of[owner])
                    owner = np.arange(len(self.report_of) - len(owner), len(self.report_of))
                self.visit(column.flatten(), owner, in_level or opens)
            else:
                code = self.code(field)
                self.found.append((np.full(len(level), code), self.values(column, code), level))

    def code(self, field: Any) -> int:
        """The decoder numbers a name that occurs again."""
        return self.codes.get(field.name, self.codes.get(re.sub(r"_\d+$", "", field.name), 0))

    def vertical(self, field: Any) -> bool:
        if not hasattr(field.type, "value_type"):
            return self.code(field) in b.VERTICAL
        return any(
            self.vertical(inner)
            for inner in field.type.value_type
            if inner.name.startswith(OPTIONAL) or not hasattr(inner.type, "value_type")
        )

    def values(self, column: Any, code: int) -> Floats:
        import pyarrow

        text = pyarrow.types.is_string(column.type)
        if text != (code in (*b.NAMES, b.NCEP_NAME)):
            return np.full(len(column), np.nan)
        if not text:
            return ncep_bufr.numbers(column)
        words = [word.strip() for word in column.fill_null("").to_pylist()]
        self.texts += words
        indices = np.arange(len(self.texts) - len(words), len(self.texts))
        return np.where(np.array(words, str) != "", indices, np.nan)
