"""Columns in memory mean what they mean in a CSV file."""

import io
from dataclasses import fields
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from hpcda import InputError
from hpcda.observations.formats import native

CSV = """\
Time,platform,station,lat,lon,pressure_hPa,height_m,channel,variable,value,error,hx_1,hx_2,angle,sky
2000-01-01T06:00:00Z,Sonde,72357,35.2,-97.4,500,,,t,251.3,1.5,,,0.1,clear
2000-01-01T07:30:00Z,sonde,,35.2,-97.4,,1500,,u,-9999,2,,,,
2000-01-01T06:00:00Z,amsua,3005,-10,10.125,300,,7,radiance,230.1,0.3,229.5,231,-12,cloudy
"""
GOOD = {"lat": [0, 1], "lon": 5, "pressure_hPa": 500, "variable": "T", "value": [250, 251.5]}


def read(columns):
    return native.read_frame(list(columns.items()), ()).observations


@pytest.mark.parametrize(
    "options",
    [{}, {"dtype": str}, {"parse_dates": ["Time"]}, {"dtype_backend": "numpy_nullable"}],
    ids=str,
)
@pytest.mark.parametrize("as_lists", [False, True])
def test_a_table_gives_the_rows_of_its_file(options, as_lists):
    frame = pd.read_csv(io.StringIO(CSV), **options)
    got = read(frame.to_dict("list") if as_lists else frame)
    expected = native.read(Path("a.csv"), CSV).observations
    for name in (field.name for field in fields(got) if field.name != "extra"):
        np.testing.assert_array_equal(getattr(got, name), getattr(expected, name), name)
    np.testing.assert_equal(got.further(), expected.further())


def test_a_masked_value_is_missing():
    value = np.ma.masked_array([250.0, 3.0], [False, True])
    np.testing.assert_array_equal(read(GOOD | {"value": value}).value, [250, np.nan])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lat": [0, 91]}, "row 1: lat 91 must be between"),
        ({"lat": pd.Series([0, 91], ["a", "b"])}, r"row 1 \(labeled b\): lat 91"),
        ({"value": [1, "warm"]}, "row 1: value 'warm' is not a number"),
        ({"value": [True, False]}, "row 0: value 'True' is not a number"),
        ({"error": 0}, "row 0: error 0 must be a standard deviation"),
        ({"variable": ["T", "X"]}, "row 1: variable 'X' must be one of"),
        ({"time": 0.05}, "row 0: time '0.05' is not a time"),
        ({"value": [1, 2, 3]}, r"column value has the shape \(3,\)"),
        ({"lat": pd.Series([0, 1]), "lon": pd.Series([0, 1], [1, 0])}, "different indexes"),
        ({"latitude": 0}, "both give the lat"),
        ({"hx_2": 1.0}, "should run from hx_1"),
    ],
)
def test_a_mistake_is_named_by_row_and_column(change, message):
    with pytest.raises(InputError, match=message):
        read(GOOD | change)
