"""A file that is read in parts gives the rows of the whole file, or says that it cannot."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import tracemalloc
import zipfile
from collections import Counter

import netCDF4
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from observations.formats.made_up import CSV, DART, HEADER, IGRA, assert_same, damaged, quick
from observations.formats.test_ioda import COLUMNS, GAP, saved
from observations.formats.test_prepbufr import MESSAGES
from observations.formats.test_wmo_bufr import encoded, reports

from hpcda.errors import InputError
from hpcda.observations import formats
from hpcda.observations.formats import (
    Reading,
    complete_part,
    parts_of,
    read_observations,
    read_part,
)
from hpcda.observations.table import Observations


def zipped(content):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", content)
    return buffer.getvalue()


PACKINGS = [bytes, gzip.compress, bz2.compress, lzma.compress, zipped]
ROWS = CSV.removeprefix(HEADER)
LONG = HEADER + 5 * ROWS
LAST = "2001-02-14T00:00:00Z,sonde,A,10,20,250,,u,1,2\n"


@pytest.fixture
def small_parts(monkeypatch):
    monkeypatch.setattr(formats, "PART_BYTES", 320)


@pytest.fixture
def save(tmp_path):
    def save(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    return save


def in_parts(path, parts, owners=3):
    """Read, dealt out by position, completed and joined again; None if a part declines."""
    readings = [read_part(path, part, parts) for part in range(parts)]
    if None in readings:
        return None
    (name,) = {reading.format for reading in readings}
    raw = Observations.join([reading.observations for reading in readings[::-1]])
    owner = np.unique(raw.position, axis=0, return_inverse=True)[1].ravel() % owners
    groups = [Reading(raw[owner == number], format=name) for number in range(owners + 1)]
    for group in groups:
        complete_part(group, None, np.isfinite(raw.error).any())
    return Reading(
        Observations.join([group.observations for group in groups]),
        sum((reading.left_out for reading in readings + groups), Counter()),
        name,
        sum(group.table_errors for group in groups),
        sum(reading.in_file for reading in readings),
    )


def assert_as_whole(path, joined):
    whole = read_observations(path)
    assert_same(joined.observations.in_canonical_order(), whole.observations.in_canonical_order())
    assert vars(joined) | {"observations": None} == vars(whole) | {"observations": None}


def cells(*choices):
    return st.tuples(*map(st.sampled_from, choices)).map(",".join)


LINES = st.just("") | cells(
    ["2001-02-13T11:30:00Z", "2001-02-13 12:00", "2001021318", "", "# a remark"],
    ["sonde", "Surface"],
    ["01234", "Zürich", ""],
    ["10", "-45.500", "-9999"],
    ["350", "-10"],
    ["500", "850.25", ""],
    ["410", "NA"],
    ["T", "q", "ps"],
    ["250.15", "3.1e-3", "97120", ""],
)


@quick(40)
@given(
    st.lists(LINES, max_size=25),
    st.sampled_from(["", "\ufeff", "Reports\n\n"]),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from(",;\t"),
    st.sampled_from(PACKINGS),
    st.integers(1, 5),
    st.data(),
)
def test_a_plain_table_is_read_in_parts(
    small_parts, save, lines, title, end, delimiter, pack, parts, data
):
    with_error = data.draw(st.integers(-len(lines), len(lines)))  # one row has one, or none
    lines = [line and f"{line},{'1.5' * (i == with_error)}" for i, line in enumerate(lines)]
    text = title + HEADER + "\n".join(lines) + data.draw(st.sampled_from(["", "\n"]))
    path = save(pack(text.replace(",", delimiter).replace("\n", end).encode()))
    assert_as_whole(path, in_parts(path, parts))


@quick(150)
@given(damaged(LONG.encode()) | damaged(gzip.compress(LONG.encode(), mtime=0)), st.integers(1, 4))
def test_parts_of_a_damaged_table_decline_or_agree(small_parts, save, content, parts):
    if joined := in_parts(path := save(content), parts):
        assert_as_whole(path, joined)


DECLINED = {
    "a cell over many lines": LONG.replace("XY12", '"' + 9 * LAST + '"'),
    "decimal commas": LONG.replace(",", ";") + LAST.replace(",", ";").replace(";1;", ";1,500;"),
    "day and month": HEADER + 9 * LAST.replace("2001-02-14T00:00:00Z", "01.02.2001 00:00"),
    "totals": LONG + LAST.replace(",A,", ",Total,"),
    "cut short": LONG + LAST[:-3],
    "truth values": LONG + 40 * LAST.replace(",1,", ",True,"),
    "a wrong row": LONG + LAST.replace(",u,", ",w,"),
    "utf-16": LONG.encode("utf-16"),
    "legacy bytes": LONG.encode("cp1251", "replace") + LAST.replace("A", "Омск").encode("cp1251"),
    "old line ends": LONG.replace("\n", "\r"),
    "an end of file within": HEADER + 9 * (LAST + "\x1a"),
    "a wrong checksum": gzip.compress(LONG.encode())[:-8] + bytes(8),
    "empty": b"",
    "dart": DART,
    "tables alone": MESSAGES[0],
    "tables twice": b"".join(2 * MESSAGES),
    "a message cut short": b"".join([*MESSAGES, MESSAGES[1][:-9]]),
}


@pytest.mark.parametrize("case", DECLINED)
def test_what_needs_the_whole_file_is_declined_in_silence(small_parts, save, caplog, case):
    assert in_parts(save(DECLINED[case]), 3) is None
    assert not caplog.records


def test_truth_values_are_not_numbers(save):
    with pytest.raises(InputError, match="line 2: value 'True' is not a number"):
        read_observations(save(HEADER + LAST.replace(",1,", ",True,")))


def test_only_what_can_be_cut_is_worth_cutting(small_parts, save, tmp_path):
    text = HEADER + "".join(LAST.replace("A", f"{i**5 % 9973:04}") for i in range(400))
    assert [parts_of(save(text), ranks) for ranks in (1, 7, 999)] == [1, 7, len(text) // 320]
    assert 1 < parts_of(save(gzip.compress(text.encode())), 999) < len(text) // 640
    for content in CSV, 99 * DART, 99 * IGRA, text.encode("utf-16"), b"", b"\x1f\x8b" * 999:
        assert parts_of(save(content), 8) == 1
    os.mkfifo(tmp_path / "pipe")  # to open it would be to wait for ever
    for path in tmp_path, tmp_path / "absent", tmp_path / "pipe":
        assert (parts_of(path, 8), read_part(path, 0, 1)) == (1, None)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_part_holds_its_share_of_the_rows_and_little_memory(save, pack):
    read_part(save(CSV), 0, 1)  # what it imports is not counted
    content = (HEADER + 70_000 * ROWS).encode()
    path = save(pack(content))
    tracemalloc.start()
    rows = len(read_part(path, 7, 32).observations)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert rows == pytest.approx(280_000 / 32, rel=0.15)
    assert peak < len(content) / 2


def test_reading_a_table_imports_no_other_reader(save):
    program = (
        "import sys, pathlib; from hpcda.observations.formats import *; "
        "path = pathlib.Path(sys.argv[1]); read_part(path, 0, 2); read_observations(path); "
        "print(*sys.modules)"
    )
    modules = subprocess.check_output([sys.executable, "-c", program, save(CSV)], text=True)
    others = {"dart", "igra", "ioda", "isolation", "prepbufr", "speedy_letkf", "wmo_bufr"}
    libraries = {"eccodes", "earth2bufr", "netCDF4", "scipy", "xarray", "mpi4py"}
    names = {name.removeprefix("hpcda.observations.formats.") for name in modules.split()}
    assert "native" in names
    assert not names & (others | libraries)


def test_ioda_takes_its_platform_from_all_locations(tmp_path):
    """The last two have no pressure, and alone they would pass for surface reports."""
    columns = COLUMNS | {"MetaData/pressure": ([500, GAP, GAP], "hPa")}
    del columns["ObsType/airTemperature"]
    saved(path := tmp_path / "a.nc", columns)
    assert_as_whole(path, in_parts(path, 4))


def test_ioda_that_is_refused_whole_is_declined(tmp_path):
    saved(path := tmp_path / "a.nc", COLUMNS)
    with netCDF4.Dataset(path, "a") as dataset:
        dataset.createDimension("Longer", 4)
        dataset.createVariable("ObsValue/windEastward", "f4", ("Longer",))[:] = 1
    assert read_part(path, 0, 2) is None


def test_a_sounding_reads_the_same_at_the_end_of_a_file(save):
    """Its last time period opens no level, and is not that of the level before it."""
    template = [301001, 301011, 301012, 301021, 7004, 12101, 4086]
    values = {"latitude": 1.0, "longitude": 2.0, "pressure": 5e4, "airTemperature": 250.0}
    path = save(2 * encoded([reports(2, template, 1, **values, timePeriod=600)])[0])
    assert (read_observations(path).observations.time == np.datetime64("2001-02-13T12")).all()
    assert_as_whole(path, in_parts(path, 3))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "observations-1989/1989010112.csv.gz",
        "formats/prepbufr/prepqm89010106",
        "more-formats/prepbufr/ADPUPA.prepbufr",
        "formats/ioda/sondes_obs_2018041500.200.nc",
        "more-formats/ioda/amsua_n19.hofx.2020121500.nc4",
        "more-formats/ioda/gdas.t12z.adpupa_bufr_nc002005.tm00.nc",
        "more-formats/ncep-dump/gdas.t12z.adpupa.tm00.bufr_d",
    ],
)
def test_real_files(samples, name):
    assert_as_whole(samples / name, in_parts(samples / name, 3))


@pytest.mark.slow
def test_real_wmo_bufr(samples, save):
    names = "buoy_27", "amda_144", "pilo_91", "temp-2-255", "temp-timesig18"
    files = [
        *samples.glob("formats/bufr/*"),
        *(samples / f"more-formats/bufr/{n}.bufr" for n in names),
    ]
    path = save(b"".join(file.read_bytes() for file in files))
    assert_as_whole(path, in_parts(path, 4))
