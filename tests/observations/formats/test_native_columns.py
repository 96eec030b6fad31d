"""No column that bears on a row's meaning is ignored."""

import numpy as np
import pytest

from hpcda.errors import InputError
from hpcda.observations.formats import native, read_observations
from hpcda.observations.table import Observations

ROW = {"time": "2001-02-13", "lat": 1, "lon": 2, "pressure_hPa": 500, "variable": "T", "value": 250}


@pytest.fixture
def row(read):
    """One row, with these columns added, or taken away by None."""

    def row(**changes):
        cells = {name: str(cell) for name, cell in (ROW | changes).items() if cell is not None}
        return read(",".join(cells) + "\n" + ",".join(cells.values()) + "\n", names=["salt"])

    return row


@pytest.mark.parametrize(
    "columns",
    [
        {"hour": 18, "minute": 30},
        {"hour": 18.5},
        {"time": "18:30", "date": "13 Feb 2001"},
        {"time": "6:30 PM", "year": 2001, "month": 2, "day": 13},
        {"time": None, "Year": 2001, "Month": "02", "Day": 13, "Hour": 18, "Minute": 30},
        {"time": None, "date": "20010213", "hour": 18, "second": 0, "minute": 30},
        {"time": "2001-02-13T18:30Z", "date": "2001-02-13", "hour": 18, "tz": "UTC"},
        {"time": "2001-02-14 00:00", "tz": "+05:30"},
        {"time": "2001-02-13 12:30", "utc_offset": -6},
        {"hour": 19, "minute": 30, "timezone": "Europe/Paris"},
    ],
    ids=str,
)
def test_a_time_may_come_in_parts(row, columns):
    assert row(**columns).observations.time == np.datetime64("2001-02-13T18:30")


@pytest.mark.parametrize(
    ("variable", "unit", "value", "error"),
    [
        ("T", "°C", 283.15, 2),
        ("T", "degF", 260.927778, 10 / 9),
        ("u", "kt", 5.144444, 1.028889),
        ("u", "m s-1", 10, 2),
        ("q", "g/kg", 0.01, 0.002),
        ("relative_humidity", "%", 0.1, 0.02),
        ("sea_level_pressure", "hPa", 1000, 200),
        ("salt", "", 10, 2),
    ],
)
def test_a_unit_converts_the_value_and_its_error(row, variable, unit, value, error):
    table = row(variable=variable, value=10, obs_error=2, units=unit).observations
    assert (table.value.item(), table.error.item()) == pytest.approx((value, error))


def test_variances_and_marks_are_used_and_other_columns_are_kept(row):
    assert row(variance=2.25).observations.error == 1.5
    assert row(quality_mark=4).left_out == {"quality mark above 3": 1}
    kept = ["elevation_angle", "cloud_flag", "extra_sigma", "top_pressure", "site", "comment"]
    assert row(**dict.fromkeys(kept, 1)).observations.further().keys() == {*kept}


@pytest.mark.parametrize(
    ("columns", "complaint"),
    [
        ({"sigma": 1}, "line 1: the column 'sigma' looks like an error"),
        ({"ObsErrorK": 1}, "looks like an error"),
        ({"value unit": "C"}, "looks like a unit"),
        ({"HH": 12}, "looks like a part of the time"),
        ({"local_time": 12}, "looks like a part of the time"),
        ({"variable": "salt", "pressure_hPa": None, "altitude (ft)": 1}, "looks like a level"),
        ({"variable": "salt", "pressure_hPa": None, "z": 1}, "looks like a level"),
        ({"error": 1, "variance": 1}, "error or variance, and not both"),
        ({"error": 1, "std": 1}, "both give the error"),
        ({"unit": "hPa"}, "line 2: unit 'hPa' is no known unit"),
        ({"variable": "salt", "unit": "psu"}, "cannot be checked"),
        ({"time": "2001-02-13 00:00", "hour": 6}, "hour '6' disagrees"),
        ({"date": "2001-02-14"}, "disagrees with the row's date"),
        ({"hour": 1200}, "must be from 0 to 24"),
        ({"time": None, "year": 48, "month": 2, "day": 13}, "four digits"),
        ({"time": None, "year": 2001, "month": 2, "day": 30}, "no day of its month"),
        ({"time": "13/02/48 1200"}, "year of two digits"),
        ({"tz": "CST"}, "must be like UTC"),
        ({"time": "2001-10-28 02:30", "tz": "Europe/Paris"}, "twice or never"),
        ({"time": "2001-02-13T12:00Z", "tz": "+02:00"}, "its own zone"),
    ],
    ids=str,
)
def test_what_cannot_be_used_is_refused(row, columns, complaint):
    with pytest.raises(InputError, match=complaint):
        row(**columns)


def test_a_further_column_is_written_under_a_name_that_reads_back(row, tmp_path):
    table = row().observations
    table = Observations.of(**vars(table) | {"extra": {"ObsError": [3.0], "angle": [4.0]}})
    native.write(tmp_path / "a.csv", table)
    assert read_observations(tmp_path / "a.csv").observations.further() == {
        "extra_ObsError": 3,
        "angle": 4,
    }


def test_a_second_level_is_kept_and_a_flag_is_kept_with_a_warning(row, caplog):
    assert row(altitude=5500, QC=1).observations.further().keys() == {"altitude", "QC"}
    assert ["'QC' looks like a quality flag" in text for text in caplog.messages] == [True]
