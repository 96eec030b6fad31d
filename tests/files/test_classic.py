"""Our NetCDF files, as Unidata's library and SciPy's own reader find them."""

import netCDF4
import numpy as np
import pytest
from scipy.io import netcdf_file

from hpcda import InputError
from hpcda.io import classic
from hpcda.io.classic import Form, Header, Piece, write_netcdf
from hpcda.io.netcdf import TIME, Column, open_netcdf, read_variable
from hpcda.io.spool import Spool

SCHEMA = {
    "time": Column(("time",), TIME),
    "flag": Column(("time", "x"), {"flag_values": np.array([0, 1, 2], np.int8)}),
    "name": Column(("x",), {"long_name": "naïve"}),
    "field": Column(("time", "x"), {}, may_be_missing=True),
    "count": Column(("x",), {}),
}


def data(times):
    return {
        "time": np.datetime64("1989-01-01T00:00:00") + 21600 * np.arange(times),
        "flag": np.arange(3 * times, dtype=np.int8).reshape(times, 3),
        "name": np.array(["", "Łódź", "sonde"]),
        "field": np.tile(np.array([1.5, np.nan, -2], np.float32), (times, 1)),
        "count": np.array([1, -2, 2**30], np.int32),
    }


@pytest.mark.parametrize("times", [1, 3])
@pytest.mark.parametrize(("largest", "model"), [(classic.LARGEST, "OFFSET"), (4, "DATA")])
def test_the_library_reads_what_was_written(tmp_path, monkeypatch, times, largest, model):
    monkeypatch.setattr(classic, "LARGEST", largest)
    write_netcdf(tmp_path / "a.nc", "title", SCHEMA, data(times), window=6.5)
    with open_netcdf(tmp_path / "a.nc") as file:
        assert (file.data_model, file.window) == (f"NETCDF3_64BIT_{model}", 6.5)
        assert file.dimensions["time"].isunlimited()
        assert (file["name"].long_name, file["flag"].flag_values.tolist()) == ("naïve", [0, 1, 2])
        for name, values in data(times).items():
            np.testing.assert_array_equal(read_variable(file, name), values)


def test_a_second_reader_agrees(tmp_path):
    write_netcdf(tmp_path / "a.nc", "title", SCHEMA, data(3))
    with netcdf_file(tmp_path / "a.nc", mmap=False) as file:
        assert np.array_equal(file.variables["flag"][:], data(3)["flag"])
        assert np.array_equal(file.variables["count"][:], data(3)["count"])


def test_pieces_in_any_order_make_the_same_file(tmp_path):
    write_netcdf(tmp_path / "whole.nc", "title", SCHEMA, whole := data(1))
    header = Header("title", SCHEMA, {name: Form.of(values) for name, values in whole.items()})
    for start in (2, 0, 1):
        pieces = [Piece(name, start, v.ravel()[start : start + 1]) for name, v in whole.items()]
        header.write(tmp_path / "pieces.nc", pieces, with_header=start == 1)
    assert (tmp_path / "pieces.nc").read_bytes() == (tmp_path / "whole.nc").read_bytes()


def test_a_cut_file_is_refused_and_one_that_another_program_saved_is_not(tmp_path):
    write_netcdf(path := tmp_path / "a.nc", "title", SCHEMA, data(3))
    path.write_bytes(path.read_bytes()[:-8])
    with pytest.raises(InputError, match="cut short"), open_netcdf(path):
        pass
    with netCDF4.Dataset(path, "a") as file:
        file.history = "cut by hand"
    with open_netcdf(path) as file:
        assert file.title == "title"


def test_a_spool_gives_back_the_rows_of_any_range_and_leaves_no_file(tmp_path):
    random, spool = np.random.default_rng(0), Spool(tmp_path)
    keys = random.integers(50, size=(3, 200_000)) + np.array([[0], [20], [100]])
    for part in keys:
        spool.add({"key": part, "pair": np.c_[part, -part], "text": part.astype("U3")}, by="key")
    assert (spool.limits(), list(tmp_path.iterdir())) == ([0, 149], [])
    for after, until in (-1, 200), (10, 30), (49, 100), (70, 99):
        expected = np.sort(keys[(keys > after) & (keys <= until)])
        blocks = list(spool.between(after, until))
        assert spool.count(after, until) == len(expected)
        assert sorted(key for block in blocks for key in block["key"].tolist()) == expected.tolist()
        assert all((b["text"].astype(int) == -b["pair"][:, 1]).all() for b in blocks)
