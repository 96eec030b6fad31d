import gzip
import sys

import numpy as np
import pytest
from observations.formats.made_up import assert_same, blocked, only, prepbufr

from hpcda.errors import InputError
from hpcda.observations.formats import bufr_messages
from hpcda.observations.formats import prepbufr as reader

PLACE = {"SID": "01234", "XOB": 350.5, "YOB": -10.25, "DHR": -0.5, "ELV": 40}
GROUND = {"CAT": 0, "POB": 1000, "PQM": 2}
WIND = {"UOB": 3.5, "VOB": -4, "WQM": 1}
SOUNDING = [
    GROUND | {"events": [(21.5, 2, 8), (20, 2, 1)], "TOE": 0.8, "QOB": 9000, "QQM": 2, "QOE": 2},
    {"CAT": 1, "POB": 850, "PQM": 2, "events": [(11, 1, 6), (31, 13, 1)]},
    {"CAT": 1, "POB": 700, "PQM": 2, "events": [(0, 14, 6), (0, 2, 1)]},
    {"CAT": 1, "POB": 500, "PQM": 15, "events": [(-20, 2, 1)]},
]
REPORTS = [
    PLACE | {"TYP": 120, "levels": SOUNDING},
    PLACE | {"TYP": 281, "levels": [GROUND | WIND]},
    PLACE | {"TYP": 210, "levels": [GROUND | WIND]},
]
MESSAGES = prepbufr(REPORTS)


def test_events_marks_and_errors_are_understood(read):
    reading = read(gzip.compress(blocked(MESSAGES, "little")))
    table = reading.observations
    assert (table.time == np.datetime64("2001-02-13T11:30")).all()
    temperature = only(table, variable="T")  # before it was made virtual; after its correction
    assert temperature.value.tolist() == [293.15, 284.15]
    assert temperature.error.tolist() == [0.8, 1]
    humidity = only(table, variable="q")
    assert humidity.value.item() == 0.009
    assert humidity.error.item() == pytest.approx(0.2 * 0.01467, rel=0.01)
    assert only(table, variable="ps").value.tolist() == [100000]
    wind = only(table, platform="surface")
    assert (wind.value.tolist(), wind.elevation.tolist()) == ([3.5, -4], [40, 40])
    assert np.isnan(wind.pressure).all()
    assert reading.left_out == {"quality mark above 3": 2, "unsupported type of report": 2}


@pytest.mark.parametrize("kind", [181, 187, 183, 192, 193, 194, 195])
def test_only_a_measured_pressure_is_kept(read, kind):
    level = GROUND | {"PQM": 3, "events": [(20, 2, 1)], "PMO": 1005 if kind == 183 else None}
    reading = read(b"".join(prepbufr([PLACE | {"TYP": kind, "levels": [level]}])))
    table = reading.observations
    more = {181: {"ps": 100000}, 187: {"ps": 100000}, 183: {"sea_level_pressure": 100500}}
    assert dict(zip(table.variable, table.value, strict=True)) == {"T": 293.15} | more.get(kind, {})
    assert reading.left_out == ({} if kind in (181, 187) else {"computed, and not measured": 1})
    assert reading.unaccounted == 0


@pytest.mark.parametrize("kind", [120, 331, 333, 431, 435, 531, 535])
def test_each_level_has_its_own_place_and_time(read, kind):
    levels = [
        WIND | {"CAT": 6, "POB": 900, "events": [(5, 1, 1)], "XDR": 351, "YDR": -11, "HRDR": -0.25},
        WIND | {"CAT": 6, "POB": 800},
    ]
    table = read(b"".join(prepbufr([PLACE | {"TYP": kind, "levels": levels}]))).observations
    assert set(table.platform) == {"sonde" if kind == 120 else "aircraft"}
    assert only(table, variable="T").value.tolist() == [278.15]
    wind = only(table, variable="u")
    assert wind.position.tolist() == [[-11, 351], [-10.25, 350.5]]
    assert wind.time.astype(str).tolist() == ["2001-02-13T11:45:00", "2001-02-13T11:30:00"]


def test_no_quantity_passes_for_another(read):
    aloft = {"CAT": 1, "POB": 850}
    reports = [
        PLACE | {"TYP": 120, "levels": [aloft | {"events": [(11, 2, 8)]}]},
        PLACE | {"TYP": 126, "levels": [aloft | {"events": [(12, 2, 1)]}]},
        PLACE | {"TYP": 153, "levels": [{"CAT": 6, "PWO": 23.5}]},
        PLACE | {"TYP": 223, "levels": [WIND | {"CAT": 4, "ZOB": 1500}]},
    ]
    table = read(b"".join(prepbufr(reports))).observations
    assert only(table, variable="virtual_temperature").value.tolist() == [284.15, 285.15]
    assert only(table, variable="precipitable_water").value.tolist() == [23.5]
    assert only(table, height=1500).value.tolist() == [3.5, -4]
    assert len(table) == 5


def test_the_highest_mark_can_be_set(read):
    table = read(b"".join(MESSAGES), highest_mark=14).observations
    assert only(table, variable="T").pressure.tolist() == [1000, 850, 700]


@pytest.mark.parametrize(
    "bad",
    [
        b"X" + MESSAGES[1][1:],
        MESSAGES[1][:-9],
        MESSAGES[1].replace(b"\x00\x03\x80\xfc", b"\x00\x63\x80\xfc"),  # 99 reports
    ],
    ids=["start", "end", "count"],
)
def test_one_bad_message_is_counted_and_skipped(tmp_path, bad):
    good, mixed = (
        reader.read(tmp_path, b"".join([*MESSAGES, middle, MESSAGES[1]])) for middle in (b"", bad)
    )
    assert_same(good.observations, mixed.observations)
    assert (good.unread.total(), mixed.unread.total()) == (0, 1)


def test_blocking_changes_nothing(tmp_path):
    plain, big = (reader.read(tmp_path, c) for c in (b"".join(MESSAGES), blocked(MESSAGES, "big")))
    assert_same(plain.observations, big.observations)


@pytest.mark.parametrize("place", ["report", "level"])
def test_another_list_is_not_taken_for_levels_or_events(tmp_path, place):
    without, with_list = (
        reader.read(tmp_path, b"".join(m)) for m in (MESSAGES, prepbufr(REPORTS, place))
    )
    assert_same(without.observations, with_list.observations)


def test_a_cut_anywhere_in_a_message_is_noticed(tmp_path):
    for size in range(1, len(MESSAGES[1])):
        with pytest.raises(InputError, match=r"message 2 .* cut short"):
            bufr_messages.split(tmp_path, MESSAGES[0] + MESSAGES[1][:size])


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (MESSAGES[0], "ends after its tables"),
        (MESSAGES[0] + b"X" + MESSAGES[1][1:], "message 2 .* start is damaged"),
        (MESSAGES[0][:-1] + MESSAGES[1], "message 1 at byte 0: it does not end"),
        (b"".join(MESSAGES).replace(b"TYP ", b"ABC "), "not PREPBUFR: its reports lack TYP"),
    ],
    ids=range(4),
)
def test_a_fault_is_named(tmp_path, content, complaint):
    with pytest.raises(InputError, match=complaint):
        reader.read(tmp_path, content)


def test_a_missing_decoder_names_the_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "earth2bufr", None)
    with pytest.raises(InputError, match=r'pip install "hpcda\[prepbufr\]"'):
        read(b"".join(MESSAGES))
