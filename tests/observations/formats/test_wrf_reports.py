"""LITTLE_R and obs_gts."""

import numpy as np
import pytest
from observations.formats.made_up import assert_same, only
from observations.formats.made_up_reports import LITTLE_R, OBS_GTS, SOUNDING, little_r, obs_gts

from hpcda.errors import InputError


def rows(table):
    return list(zip(table.variable.tolist(), table.value.tolist(), strict=True))


def test_a_sounding_has_levels_by_pressure_and_by_height(read):
    reading = read(SOUNDING)
    table = reading.observations
    assert (reading.in_file, len(table)) == (8, 8)
    assert set(table.time.astype(str)) == {"2001-02-13T11:30:00"}
    assert (table.station[0], table.position[0].tolist()) == ("01234", [45.5, 239.75])
    assert rows(only(table, elevation=100)) == [("ps", 100000)]
    assert rows(only(table, pressure=500)) == [("T", 250), ("u", 10), ("v", 0)]
    assert rows(only(table, height=8000)) == [("u", 3), ("v", -4)]
    assert only(table, variable="q").value == pytest.approx(0.00767, rel=0.01)  # of 12.28 hPa


@pytest.mark.parametrize(
    ("kind", "pressure", "expected", "elevation"),
    [
        ("FM-12 SYNOP", 99000, ("ps", 99000), 100),
        ("FM-12 SYNOP", 100200, ("sea_level_pressure", 100200), 100),
        ("FM-15 METAR", (99000, 4), ("sea_level_pressure", 100200), 100),
        ("FM-13 SHIP", 100200, ("ps", 100200), 0),
    ],
)
def test_only_a_measured_pressure_is_the_stations(read, kind, pressure, expected, elevation):
    table = read(little_r(kind, [{0: pressure}], own={0: 100200})).observations
    assert (rows(table), table.elevation.item()) == ([expected], elevation)


def test_fields_change_their_meaning_with_the_kind_of_report(read):
    table = read(
        little_r("FM-116 GPSRF", [{0: 50000, 1: 5500, 2: 250, 3: 160, 4: 6400, 5: 90}])
        + little_r("FM-281 Quikscat", [{4: 8, 5: 180, 6: 1, 7: 20}])
        + little_r("FM-97 AIREP", [{1: 5574.4, 2: 251}])
        + little_r("FM-111 GPSPW", [{}], own={13: (3.04, 15)})
        + little_r("FM-114 GPSZD", [{}], own={13: 240})
    ).observations
    assert rows(only(table, height=5500)) == [("refractivity", 160)]
    assert rows(only(table, height=10)) == [("u", 0), ("v", 8)]
    assert only(table, platform="aircraft").pressure == pytest.approx(500, abs=0.02)  # ICAO
    water = only(table, platform="gnss")
    assert (rows(water), water.error.item(), len(table)) == ([("precipitable_water", 30.4)], 1.5, 5)


def test_what_is_flagged_bogus_or_incomplete_is_counted(read):
    text = little_r("FM-35", [{0: 50000, 2: (250, 2**17), 4: 10}, {0: 40000, 2: (240, 2**14)}])
    text += little_r("FM-35", [{0: 50000, 2: 1}], flags="TTF")
    text += little_r("FM-35", [{0: 50000, 2: 2, 9: 5400}], flags="TFT")
    reading = read(text)
    assert rows(reading.observations) == [("T", 240)]
    assert reading.left_out == {
        "quality mark above 3": 2,
        "wind without a speed or a direction": 2,
        "unsupported type of report": 1,
        "unsupported quantity: thickness": 1,
    }
    assert read(text, highest_mark=15).observations.value.tolist() == [250, 240, 2]


@pytest.mark.parametrize("name", ["Zürich   ", "Zürich  "], ids=["letters", "bytes"])
def test_a_name_may_be_padded_to_letters_or_to_bytes(read, name):
    assert_same(read(LITTLE_R.replace("Somewhere", name)).observations, read(LITTLE_R).observations)


def test_a_number_may_be_padded_on_the_right(read):
    assert_same(
        read(LITTLE_R.replace("293.15000", "293.15   ")).observations, read(LITTLE_R).observations
    )


def test_obs_gts_gives_its_errors_and_places_a_level_by_what_was_measured(read):
    reading = read(OBS_GTS)
    table = reading.observations
    assert rows(only(table, platform="surface")) == [("ps", 99000), ("T", 280)]
    assert only(table, platform="surface").error.tolist() == [80, 2]
    pilot = only(table, height=3000)
    assert (rows(pilot), pilot.error.tolist()) == ([("u", 0), ("v", 10)], [1.5, 1.5])
    assert np.isnan(pilot.pressure).all()
    assert rows(only(table, pressure=400)) == [("T", 240)]
    assert only(table, variable="precipitable_water", value=25).error.item() == 2
    assert (reading.in_file, reading.left_out) == (7, {"quality mark above 3": 1})
    assert not len(read(obs_gts()).observations)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (SOUNDING[:-22], "line 5: the file ends within a report"),
        (SOUNDING.replace("  50000.0", " 50000.0"), "line 3: columns 14-20 must hold"),
        (LITTLE_R.replace("-777777", "-888888", 2), "line 7: a report begins before"),
        (LITTLE_R.replace("      1      0      0\n", "", 1), "line 6: expected three integers"),
        (OBS_GTS.replace("FM-35 TEMP", "XX-35 TEMP"), "line 9: the report has not as many levels"),
        (OBS_GTS[:-10], "line 17: columns"),
        (OBS_GTS.replace("EACH_FMT", "EACH"), "needs EACH_FMT"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_named(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)
