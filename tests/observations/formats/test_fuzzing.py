"""Damaged input gives an InputError or a result that can be summarised, and nothing else."""

import gzip
import resource
import signal
from contextlib import contextmanager, suppress
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from observations.formats.made_up import CSV, DART, IGRA, damaged, prepbufr, quick, speedy
from observations.formats.made_up_reports import (
    BINARY_ROWS,
    LITTLE_R,
    OBS_GTS,
    WYOMING,
    WYOMING_CSV,
    binary_dart,
)
from observations.formats.test_archive import PACKED

from hpcda.errors import InputError
from hpcda.observations.error_table import DEFAULT, read_error_table
from hpcda.observations.formats import bufr_messages
from hpcda.observations.inventory import describe, unusable
from hpcda.observations.networks import read_stations

FILES = {
    "csv": CSV.encode(),
    "semicolons": CSV.replace(",", ";").replace(".", ",").encode(),
    "gzip": gzip.compress(CSV.encode(), mtime=0),
    "dart": DART.encode(),
    "igra": IGRA.encode(),
    "speedy": speedy(),
    "csv in parts": b"year,month,day,hour,tz,site,variable,value,unit,variance,quality_mark\n"
    + b"2001,2,13,12,+01:00,3,T,10,degC,4,1\n2001,2,13,6,Europe/Paris,4,u,10,kt,4,9\n",
    "binary dart": binary_dart(BINARY_ROWS),
    "little_r": LITTLE_R.encode(),
    "obs_gts": OBS_GTS.encode(),
    "wyoming": WYOMING.encode(),
    "wyoming csv": WYOMING_CSV.encode(),
    "tar": PACKED["tar"][:5632],
    "zip": PACKED["zip with bzip2"],
}
OTHERS = {
    "errors": (DEFAULT.read_bytes(), read_error_table),
    "stations": (b"station,lat,lon\nA,1.5,2\nB,-3,350\n", read_stations),
    "bufr": (
        2 * prepbufr([{"SID": "A", "levels": []}])[1],
        lambda path: bufr_messages.split(path, path.read_bytes()),
    ),
}


@st.composite
def overwritten(draw, content):
    """With a few bytes changed in place, which gets past fixed columns and records' lengths."""
    content = bytearray(content)
    for _ in range(draw(st.integers(1, 4))):
        content[draw(st.integers(0, len(content) - 1))] = draw(
            st.sampled_from(b"019-.*e \0\x7f\xff")
        )
    return bytes(content)


@contextmanager
def capped(megabytes=1000, seconds=30):
    """The seconds are this process's own, so that a busy machine does not matter."""

    def stop(*_):
        pytest.fail("a parser does not finish")

    handler, limits = signal.signal(signal.SIGVTALRM, stop), resource.getrlimit(resource.RLIMIT_AS)
    signal.setitimer(signal.ITIMER_VIRTUAL, seconds)
    with suppress(OSError, ValueError):  # only Linux has this, and the limit may be lower already
        pages = int(Path("/proc/self/statm").read_text().split()[0])
        most = pages * resource.getpagesize() + megabytes * 2**20
        resource.setrlimit(resource.RLIMIT_AS, (most, limits[1]))
    try:
        with suppress(InputError):
            yield
    finally:
        resource.setrlimit(resource.RLIMIT_AS, limits)
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, handler)


@pytest.mark.parametrize("kind", FILES)
@quick(50)
@given(st.data())
def test_observations(read, kind, data):
    content = data.draw(damaged(FILES[kind]) | overwritten(FILES[kind]))
    with capped():
        reading = read(content, "2001021312.dat")
        assert reading.unaccounted == 0
        table = reading.observations
        describe(table.time, table.platform, table.variable)
        assert sum(unusable(table).values()) <= len(table)


@pytest.mark.parametrize("kind", OTHERS)
@quick(50)
@given(st.data())
def test_other_files(tmp_path, kind, data):
    content, reader = OTHERS[kind]
    (tmp_path / "file").write_bytes(data.draw(damaged(content)))
    with capped():
        reader(tmp_path / "file")


@pytest.mark.parametrize("filler", [b"\n", b" ", b"1\n", b"<", b"9"])
@pytest.mark.parametrize("kind", ["dart", "igra", "little_r", "obs_gts", "wyoming"])
def test_a_long_run_of_one_thing_costs_no_more_than_its_size(read, kind, filler):
    half = len(FILES[kind]) // 2
    with capped(megabytes=300):
        read(FILES[kind][:half] + filler * 100_000 + FILES[kind][half:])
