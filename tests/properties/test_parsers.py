"""Any text gives a result or an InputError, and what we write is read back."""

import argparse
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from observations.formats.made_up import damaged, quick

from hpcda.cli.options import duration
from hpcda.errors import InputError
from hpcda.io.dates import parse_times
from hpcda.io.tables import Table
from hpcda.settings import resolve, to_toml
from hpcda.settings.reading import FIELDS, parse_assignment


def joined(*pieces):
    return st.lists(st.sampled_from(pieces) | st.text(max_size=2), max_size=8).map("".join)


VALUES = st.sampled_from(
    ["0", "-1", "2", "1e308", "9" * 30, "nan", "inf", "true", '""', "[]", "[1]", '["a"]', "{}"]
) | joined(*"[]{}=\"'.,*~/\0", "a", "1", "1700-01-01", "9999-12-31T23:00:00-05:00", "00:00:00")
SETTINGS = 'cycles = 9\nstart = 1990-01-01\n[observations]\nerrors = { T = 2.0 }\nnetwork = "a"\n'


@quick(400)
@given(
    st.sampled_from(["speedy", "lorenz96"]), st.sampled_from(list(FIELDS)), VALUES, st.booleans()
)
def test_a_setting_is_refused_or_stored_as_it_is(tmp_path, preset, key, text, as_entry):
    try:
        settings = resolve(preset, dict([parse_assignment(f"{key}{'.x' * as_entry}={text}")]))
    except InputError:
        return
    (tmp_path / "stored.toml").write_text(to_toml(settings), "utf-8")
    assert resolve(tmp_path / "stored.toml") == settings


@quick(100)
@given(damaged(SETTINGS.encode()))
def test_a_damaged_file_of_settings(tmp_path, content):
    (tmp_path / "mine.toml").write_bytes(content)
    with suppress(InputError):
        assert (resolve(tmp_path / "mine.toml").cycles or 1) > 0


@quick(400)
@given(st.lists(joined(*"-/.:+ TZ", "1989", "01", "31", "0", "99", "Jan", "UTC", "pm"), max_size=3))
def test_any_words_are_times_or_not(words):
    times, _ = parse_times(np.array(words, str))
    assert (times.shape, times.dtype) == ((len(words),), "datetime64[s]")


@pytest.mark.parametrize(
    "spelling",
    ["%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M:%S", "%Y%m%d%H%M%S", "%d %b %Y %I:%M:%S %p"],
)
@quick(40)
@given(st.lists(st.integers(-8 * 10**9, 7 * 10**9), min_size=1, max_size=4))
def test_a_time_is_read_as_it_was_spelled(spelling, seconds):
    times = np.array(seconds, "datetime64[s]")
    found, _ = parse_times(np.array([time.strftime(spelling) for time in times.tolist()]))
    assert np.array_equal(found, times)


@quick(150)
@given(st.sampled_from(",;\t"), joined(*',;\t\n\n".-#e', "1", "000", "x", "total", "nan", "1,5"))
def test_any_cells_are_numbers_or_a_complaint_with_its_line(delimiter, body):
    try:
        text = f"name{delimiter}x\n{body}"
        table = Table(Path("file"), text, {"name": (), "x": ()}, ["name", "x"], ["x"])
        assert len(table.numbers("x")) == len(table.texts("name")) == len(table)
    except InputError as error:
        assert 1 <= int(str(error).removeprefix("file, line ").partition(":")[0]) <= len(body) + 2


@quick(100)
@given(joined(*"-:.smh", "0", "12", "9" * 400))
def test_a_duration_is_above_zero_or_refused(text):
    with suppress(argparse.ArgumentTypeError):
        assert duration(text) > 0
