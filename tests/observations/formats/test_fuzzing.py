"""Damaged input gives an InputError or a result that can be summarised, and nothing else."""

import gzip
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st
from observations.formats.made_up import CSV, DART, IGRA, damaged, prepbufr, quick, speedy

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
}
OTHERS = {
    "errors": (DEFAULT.read_bytes(), read_error_table),
    "stations": (b"station,lat,lon\nA,1.5,2\nB,-3,350\n", read_stations),
    "bufr": (
        2 * prepbufr([{"SID": "A", "levels": []}])[1],
        lambda path: bufr_messages.split(path, path.read_bytes()),
    ),
}


@pytest.mark.parametrize("kind", FILES)
@quick(50)
@given(st.data())
def test_observations(read, kind, data):
    with suppress(InputError):
        table = read(data.draw(damaged(FILES[kind])), "2001021312.dat").observations
        describe(table.time, table.platform, table.variable)
        assert sum(unusable(table).values()) <= len(table)


@pytest.mark.parametrize("kind", OTHERS)
@quick(50)
@given(st.data())
def test_other_files(tmp_path, kind, data):
    content, reader = OTHERS[kind]
    (tmp_path / "file").write_bytes(data.draw(damaged(content)))
    with suppress(InputError):
        reader(tmp_path / "file")
