from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hpcda.io.dates import parse_times


def parsed(*words):
    times, doubt = parse_times(np.array(words))
    return times.astype(str).tolist(), doubt


@pytest.mark.parametrize(
    "word",
    [
        "1989-01-31T18:00:00Z",
        "1989-01-31 18:00",
        "1989-01-31t18:00:00.2z",
        "1989-01-31 18:00:00 UTC",
        "1989-01-31T20:00:00+02:00",
        "1989-01-31 20:00 UTC+2",
        "1989-01-31_18:00:00",
        "1989/1/31 18:00",
        "1989013118",
        "19890131T1800Z",
        "31.01.1989 18:00",
        "31/01/1989 18:00",
        "1/31/1989 6:00 PM",
        "31 Jan 1989 18:00",
        "31-Jan-1989 18:00",
        "January 31, 1989 6 pm",
    ],
)
def test_spellings_of_one_time(word):
    assert parsed(word) == (["1989-01-31T18:00:00"], "")


@pytest.mark.parametrize(
    "word",
    [
        "now",
        "12:00",
        "1989",
        "Jan 1989",
        "31/01/89",
        "32539.75",
        "1989-02-30T00:00",
        "1989-13-01",
        "31 Jan 1989 18:00 CST",
        "602272800",
        "1700000000",
        "0602272800",
    ],
)
def test_nothing_is_guessed(word):
    assert parsed(word)[0] == ["NaT"]


@pytest.mark.parametrize(
    "word",
    ["1/31/48 1200", "31-Jan-48 1800Z", "48-01-31 18:00 +0100", "31 Jan 48 18:00 -0500", "1.2.48"],
)
def test_four_other_digits_do_not_settle_a_century(word):
    assert parsed(word)[0] == ["NaT"]
    assert "two digits" in parsed("31/01/48 18:00")[1]


def test_one_clear_date_settles_the_order_of_day_and_month():
    assert parsed("01/02/1989") == (["NaT"], "could have the day or the month first")
    assert parsed("01/02/1989", "13/02/1989")[0][0] == "1989-02-01T00:00:00"
    assert parsed("01/02/1989", "01/13/1989")[0][0] == "1989-01-02T00:00:00"
    assert parsed("13/02/1989", "01/13/1989")[0][1] == "NaT"


@settings(derandomize=True, database=None, deadline=None)
@given(
    st.datetimes(datetime(1700, 1, 1), datetime(2200, 1, 1)),
    st.sampled_from(["%Y-%m-%dT%H:%M:%SZ", "%Y%m%d%H%M%S", "%d.%m.%Y %H:%M:%S", "%d %b %Y %X"]),
)
def test_a_printed_time_is_read_back(time, spelling):
    assert parsed(time.strftime(spelling))[0] == [time.isoformat(timespec="seconds")]


@settings(derandomize=True, database=None, deadline=None)
@given(st.text("0123456789-/.:+ TZJan²", max_size=24))
def test_any_text_gives_a_time_or_none(word):
    assert len(parsed(word)[0]) == 1
