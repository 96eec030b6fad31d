import gzip
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from observations.formats.made_up import CSV, HEADER, assert_same, quick

from hpcda.errors import InputError
from hpcda.observations.formats import native, read_observations
from hpcda.observations.inventory import unusable
from hpcda.observations.networks import read_stations
from hpcda.observations.table import Observations, on_globe

SAVED = {
    "gzip": lambda text: gzip.compress(text.encode()),
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "windows": lambda text: text.encode("cp1252"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "capitals": lambda text: text.upper().replace("ZÜRICH", "Zürich"),
    "order": lambda text: "\n".join(",".join(row.split(",")[::-1]) for row in text.split("\n")),
    "dates": lambda text: re.sub(r"(\d{4})-(\d\d)-(\d\d)T(\S{5}):00Z", r"\3/\2/\1 \4", text),
    "blank rows": lambda text: text.replace("\n", "\n\n,,,,,,,,,\n"),
    "title": lambda text: "BUFR reports, decoded\n\n" + text,
    "header again": lambda text: text + "\ufeff" + text.partition("\n")[0] + "\n",
}


def test_a_clean_table_is_read_as_written(read):
    table = read(CSV).observations
    assert table.station.tolist() == ["01234", "01234", "Zürich", "XY12"]
    assert table.position[2].tolist() == [47.5, 351.5]
    assert table.time[0] == np.datetime64("2001-02-13T11:30")
    assert table.value.tolist() == [250.15, 0.0031, 97120, -12.5]
    np.testing.assert_array_equal(table.pressure, [500, 850, np.nan, 250.5])


@pytest.mark.parametrize("way", SAVED)
def test_however_a_table_is_saved_it_reads_the_same(read, way):
    assert_same(read(SAVED[way](CSV)).observations, read(CSV).observations)


@pytest.mark.parametrize("way", ["mark", "utf-16", "windows", "semicolons", "order", "title"])
def test_however_a_station_list_is_saved_it_reads_the_same(tmp_path, way):
    saved = SAVED[way]("station,lat,lon\n007,1.5,-2.25\nZürich,47,8\n")
    (tmp_path / "s").write_bytes(saved.encode() if isinstance(saved, str) else saved)
    names, places = read_stations(tmp_path / "s")
    assert (names.tolist(), places.tolist()) == (["007", "Zürich"], [[1.5, 357.75], [47, 8]])


@pytest.mark.parametrize("gap", ["", "NaN", "NA", "n/A", "-9999", "-999.0", "-888888", "9.97e36"])
def test_a_missing_value_stays_as_a_gap_and_is_counted(read, gap):
    table = read(CSV.replace("-12.5", gap)).observations
    assert np.isnan(table.value).tolist() == [False, False, False, True]
    assert unusable(table)["missing value"] == 1


def test_values_in_wrong_units_are_counted(read):
    text = CSV.replace("250.15", "-23").replace("97120", "971.2").replace("0.0031", "3.1")
    counts = unusable(read(text.replace("250.5", "25050")).observations)
    assert [count for reason, count in counts.items() if "wrong unit" in reason] == [1, 1, 1, 1]


def test_rows_without_a_time_or_place_are_left_out(read):
    reading = read(CSV.replace("2001-02-14T00:00:00Z", "").replace("47.5", "-9999"))
    assert reading.left_out == {"no time": 1, "no position": 1}


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (CSV.replace(",u,", ",w,"), "line 5: variable 'w' must be one of u, v, T, q, ps"),
        (CSV.replace("47.5", "147.5"), "line 4: lat 147.5 must be between"),
        (CSV.replace("3.6", "0"), "line 5: error 0 must be"),
        (CSV.replace("pressure_hPa", "pressure"), "line 2.*needs the column pressure_hPa"),
        (CSV[:-14], "line 5: the file ends after 6 of 10 cells"),
        (b"", "is empty"),
        (b"GRIB\0\0\0\x02" + bytes(range(256)), "begins with b'GRIB.* is not CSV, .*PREPBUFR"),
        ("Dear colleague,\n", "found no header"),
    ],
)
def test_a_mistake_is_named(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


def test_a_header_alone_is_an_empty_table(read):
    assert len(read(HEADER).observations) == 0


NAMES = st.text("=+-@'\",;|# aü0", max_size=6).map(str.strip)
ROWS = st.tuples(NAMES, st.floats(-90, 90), st.floats(-180, 360), st.floats(-99, 1e5))


@quick(40)
@given(st.lists(ROWS, min_size=1, max_size=5), st.sampled_from(["a.csv", "a.csv.gz"]))
def test_what_is_written_is_read_back_to_the_bit(tmp_path, rows, name):
    station, lat, lon, value = map(np.array, zip(*rows, strict=True))
    table = Observations.of(
        on_globe(lat, lon),
        time="2000-02-29T23:59:59",
        platform=station,
        station=station,
        pressure=abs(value) / 7,
        variable="u",
        value=value,
        error=1 / 3,
    )
    native.write(tmp_path / name, table)
    assert_same(read_observations(tmp_path / name).observations, table)
