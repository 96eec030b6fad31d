import os
import pickle

import numpy as np
import pytest
import xarray as xr

from hpcda.io.classic import write_netcdf
from hpcda.io.lazy import open_series
from hpcda.io.netcdf import TIME, Column

SCHEMA = {
    "when": Column(("obs",), TIME),
    "station": Column(("obs",), {}),
    "value": Column(("obs", "y", "x"), {"units": "K"}, may_be_missing=True),
    "x": Column(("x",), {}),
}
ROWS = {
    "when": np.datetime64("2001-02-13T12:00:00") + np.arange(6),
    "station": np.array(["a", "bc", "d", "e", "Zürich", "f"]),
    "value": np.where(np.arange(72) % 7, np.arange(72.0), np.nan).reshape(6, 3, 4),
}
WHOLE = xr.Dataset({n: (SCHEMA[n].dimensions, v) for n, v in ROWS.items()}, {"x": np.arange(4.0)})


@pytest.fixture
def files(tmp_path):
    """One is empty, and the widest text is not in the longest."""
    paths = [tmp_path / f"{number}.nc" for number in range(4)]
    for path, rows in zip(paths, np.split(np.arange(6), [3, 3, 5]), strict=True):
        part = {name: values[rows] for name, values in ROWS.items()} | {"x": WHOLE.x.values}
        if len(rows):
            write_netcdf(path, "rows", SCHEMA, part)
        else:  # the classic format cannot hold it
            WHOLE.isel(obs=rows).assign_attrs(format_version=1).to_netcdf(path)
    return paths


@pytest.mark.parametrize(
    "key",
    [
        {},
        {"obs": 4},
        {"obs": -1, "y": 0, "x": 2},
        {"obs": slice(None, None, -2), "x": slice(1, 3)},
        {"obs": [5, 0, 4, 0], "y": [2, 0], "x": [3, 1, 1]},
        {"obs": [1, 4], "y": 1, "x": [0, 3]},
        {"obs": slice(0, 0)},
        {"obs": xr.Variable("point", [4, 1]), "x": xr.Variable("point", [0, 3])},
    ],
)
def test_any_selection_is_that_of_the_whole(files, key):
    xr.testing.assert_equal(open_series(files, "obs").isel(key), WHOLE.isel(key))


def test_only_the_files_that_are_used_are_read_and_none_stays_open(files):
    handles = len(os.listdir("/dev/fd"))  # noqa: PTH208
    series = pickle.loads(pickle.dumps(open_series(files, "obs")))
    assert len(os.listdir("/dev/fd")) <= handles  # noqa: PTH208
    write_netcdf(files[2], "rows", SCHEMA, {"value": np.ones((2, 3, 4))})
    files[0].unlink()
    assert series.value[3:5].sum() == 24


def test_what_is_loaded_needs_its_files_no_more(files):
    series = open_series(files, "obs").load()
    for path in files:
        path.unlink()
    xr.testing.assert_equal(series, WHOLE)
