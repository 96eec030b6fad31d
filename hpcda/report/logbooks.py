"""Reading a bounded, even sample of the cycles in a logbook, however long it has grown."""

import io
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd

from hpcda.calendars import GREGORIAN
from hpcda.times import from_iso, to_numpy

MOST_BYTES = 2_000_000
PIECES = 200
FEWEST_PIECES = 20  # even if a cycle is large, since the verdict needs a few dozen
TEXTS = ("time", "stage", "name", "platform", "variable")  # so that "NA" and "007" stay as they are


def read_sample(
    path: Path, most_bytes: int = MOST_BYTES, calendar: str = GREGORIAN
) -> pd.DataFrame:
    """Whole cycles, among them the first and the last. It is empty if there is no such file."""
    if not path.is_file():
        return pd.DataFrame()
    size = path.stat().st_size
    with path.open("rb") as file:
        # A running job may be in the middle of a line.
        text = file.read(size) if size <= most_bytes else _pieces(file, size, most_bytes)
    if not (text := text.rpartition(b"\n")[0]):
        return pd.DataFrame()
    table = pd.read_csv(
        io.BytesIO(text), dtype=dict.fromkeys(TEXTS, str), keep_default_na=False, na_values=[""]
    )
    table = table.fillna({name: "" for name in TEXTS if name in table})
    table["time"] = (
        table["time"]
        .map({t: to_numpy(from_iso(t, calendar)) for t in table["time"].unique()})
        .astype("datetime64[s]")
    )
    return table


def _pieces(file: BinaryIO, size: int, most_bytes: int) -> bytes:
    header, first = file.readline(), file.readline()
    while _time_of(file.readline()) == _time_of(first):
        pass
    length = max(most_bytes // PIECES, 4 * (file.tell() - len(header)))  # some cycles of any size
    count = max(most_bytes // length, FEWEST_PIECES)
    if count * length >= size - len(header):
        file.seek(0)
        return file.read(size)
    kept = [header]
    for number, start in enumerate(np.linspace(len(header), size - length, count, dtype=int)):
        file.seek(int(start))
        lines = file.read(length).split(b"\n")[number > 0 : -1]
        cut_short = {_time_of(lines[0])} if number else set()
        cut_short |= {_time_of(lines[-1])} if number < count - 1 else set()
        kept += [line + b"\n" for line in lines if _time_of(line) not in cut_short]
    return b"".join(kept)


def _time_of(line: bytes) -> bytes:
    return line.partition(b",")[0]
