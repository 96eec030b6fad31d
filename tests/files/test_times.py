"""The times of CF files, and those of other calendars."""

import pickle
from datetime import UTC, datetime, timedelta
from pathlib import Path

import cftime
import netCDF4
import numpy as np
import pytest

from hpcda import InputError
from hpcda.calendars import CALENDARS, time_labelled
from hpcda.io.gridded.times import set_time, times_in
from hpcda.times import from_iso, from_numpy, iso, to_numpy

PATH = Path("file.nc")


@pytest.fixture
def file():
    with netCDF4.Dataset("file", "w", diskless=True) as dataset:
        yield dataset


def put(file, name, values, kind="f8", **attributes):
    shape = np.shape(values)
    dimensions = [file.dimensions.get(f"n{n}") or file.createDimension(f"n{n}", n) for n in shape]
    file.createVariable(name, kind, dimensions)[...] = values
    file[name].setncatts(attributes)


def read(file):
    return [iso(time) for time in times_in(PATH, file)]


@pytest.mark.parametrize("calendar", CALENDARS)
def test_times_count_as_cftime_does(calendar):
    start = time_labelled(calendar, 1, 1, 1)
    for seconds in np.random.default_rng(0).integers(3000 * 365 * 86400, size=50).tolist():
        time = start + timedelta(seconds=seconds)
        known = cftime.num2date(seconds, "seconds since 0001-01-01", calendar)
        assert iso(time) == f"{known.isoformat()}Z"
        assert (time - start).total_seconds() == seconds
        count = cftime.date2num(known, "seconds since 1970-01-01")
        assert to_numpy(time).astype(int) == count
        copies = from_numpy(to_numpy(time), calendar), pickle.loads(pickle.dumps(time))
        assert {time, from_iso(iso(time), calendar), *copies} == {time}


def test_a_date_equals_that_of_another_calendar_which_is_spelled_alike():
    usual, own = datetime(2004, 3, 1, tzinfo=UTC), time_labelled("360_day", 2004, 3, 1)
    assert {usual: 1}[own] == 1
    assert usual - timedelta(1) < own - timedelta(1) < usual


@pytest.mark.parametrize(
    ("value", "kind", "units", "calendar", "time"),
    [
        (20, "i4", "seconds since 2001-02-13", "standard", "2001-02-13T00:00:20"),
        (0, "f8", "hours since 2001-02-13 06:00:00 -6:00", "gregorian", "2001-02-13T12:00:00"),
        (0, "f8", "hours since 2001-02-13T06:00+0530", "standard", "2001-02-13T00:30:00"),
        (1, "f8", "Hours since 2001-2-13 6 UTC", "standard", "2001-02-13T07:00:00"),
        (0.041667, "f8", "days since 2001-02-13", "standard", "2001-02-13T01:00:00"),
        (17522904, "f8", "hours since 1-1-1 00:00:0.0", "standard", "2000-01-01T00:00:00"),
        (1.5, "f8", "months since 0001-01-01", "360_day", "0001-02-16T00:00:00"),
        (850, "i4", "years since 0000-01-01", "365_day", "0850-01-01T00:00:00"),
        (0, "f8", "months since 2001-02-01", "standard", "2001-02-01T00:00:00"),
    ],
)
def test_units_are_read_to_the_second(file, value, kind, units, calendar, time):
    put(file, "time", [value], kind, units=units, calendar=calendar)
    assert read(file) == [f"{time}Z"]


def test_a_time_that_single_precision_has_rounded_is_restored_with_a_warning(file, caplog):
    put(file, "time", [36524 + 1 / 24], "f4", units="days since 1900-01-01")  # steps of 337 s
    assert read(file) == ["2000-01-01T01:00:00Z"]
    assert "steps of 338 s" in caplog.text


@pytest.mark.parametrize("units", ["months since 2001-01-01", "hours since 2001-01-01 00:00 CST"])
def test_units_with_several_meanings_are_refused(file, units):
    put(file, "time", [1, 2], units=units)
    with pytest.raises(InputError, match="are not dates"):
        read(file)


def test_a_forecast_is_valid_at_its_start_plus_its_period(file):
    put(file, "time", 0, units="days since 2001-02-13", standard_name="forecast_reference_time")
    put(file, "step", 6, units="hours")
    assert read(file) == ["2001-02-13T06:00:00Z"]
    set_time(PATH, file, 0, from_iso("2001-02-14T06:00"))
    assert read(file) == ["2001-02-14T06:00:00Z"]


def test_bounds_are_no_times_and_move_with_theirs(file):
    put(file, "t", 2, "i4", units="days since 2004-02-26", calendar="noleap", bounds="edges")
    put(file, "edges", [1, 2], "i4", units="days since 2004-02-26")
    assert read(file) == ["2004-02-28T00:00:00Z"]
    set_time(PATH, file, 0, from_iso("2004-03-01"))
    assert (file["t"][...], *file["edges"][:]) == (3, 2, 3)
    set_time(PATH, file, 0, from_iso("2004-03-01T00:00:07"))
    assert file["t"].units == file["edges"].units == "seconds since 2004-03-01 00:00:07"
    assert (file["t"][...], *file["edges"][:]) == (0, -86400, 0)
