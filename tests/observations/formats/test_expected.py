"""Real files of every format, against the values that other decoders found in them."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from observations.formats.made_up import only

from hpcda.observations.formats import read_observations

LIST = Path(os.environ.get("HPCDA_SAMPLES", "")) / "more-formats" / "expected.json"
ENTRIES = json.loads(LIST.read_text()) if LIST.is_file() else []
ROUNDING = {"T": 0.006, "u": 0.002, "v": 0.002, "q": 1e-6, "ps": 0.5}  # of the listed values


def at_place(table, row):
    table = only(table, variable=row["variable"])
    return table[(np.abs(table.position - [row["lat"], row["lon"]]) < 1e-4).all(axis=1)]


@pytest.mark.parametrize("entry", ENTRIES, ids=lambda entry: entry["file"])
def test_file(entry):
    reading = read_observations(LIST.parent / entry["file"])
    table = reading.observations
    for row in entry["present"]:
        there = at_place(table, row)
        if "height_m" in row:
            there = there[np.abs(there.height - row["height_m"]) < 1]
        elif row["pressure_hPa"] is None:
            there = there[np.isnan(there.pressure) & np.isfinite(there.elevation)]
        else:
            there = there[np.abs(there.pressure - row["pressure_hPa"]) < 0.05]
        assert (np.abs(there.value - row["value"]) < ROUNDING[row["variable"]]).any(), row
    for row in entry.get("absent", []):
        assert not len(at_place(table, row)), row
    for variable, least in entry["counts"].items():
        assert len(only(table, variable=variable)) >= least, variable
    assert reading.in_file == len(table) + reading.left_out.total()
