import re

import pytest
from observations.formats.made_up import assert_same, only
from observations.formats.made_up_reports import WYOMING, WYOMING_CSV

from hpcda.errors import InputError


def test_a_page_has_celsius_knots_and_blanks(read):
    reading = read(WYOMING)
    table = reading.observations
    assert (str(table.time[0]), table.station[0]) == ("1948-02-13T12:00:00", "01234")
    assert table.position[0].tolist() == [45.5, 239.75]
    assert only(table, pressure=500).value == pytest.approx([250.15, 0, 9.26])
    assert only(table, variable="ps", elevation=100).value.tolist() == [99000]
    assert (reading.in_file, len(table)) == (10, 8)


def test_a_page_may_be_saved_as_text_and_have_several_soundings(read):
    assert_same(read(re.sub("<.*?>", "", WYOMING)).observations, read(WYOMING).observations)
    second = WYOMING.replace("12Z 13", "00Z 14").replace("45.50", "-5.00")
    table = only(read(WYOMING + second).observations, variable="ps")
    assert table.time.astype(str).tolist() == ["1948-02-13T12:00:00", "1948-02-14T00:00:00"]
    assert table.position[:, 0].tolist() == [45.5, -5]


def test_the_newer_page_has_its_place_first_and_its_wind_in_metres_a_second(read):
    table = WYOMING[WYOMING.index("<PRE>") : WYOMING.index("<H3>")]
    page = "<H1>Observations for Station 01234 at 00 UTC 04 May 1999</H1>\n"
    page += "<I>Latitude: 35.180 Longitude: -97.440</I>\n"
    level = only(
        read(page + table.replace("SKNT", "SPED").replace("knot", " m/s")).observations,
        pressure=500,
    )
    assert (level.value.tolist(), level.station[0]) == ([250.15, 0, 18], "01234")


@pytest.mark.parametrize("marks", [",.", ";,"])
def test_a_csv_follows_the_balloon(read, marks):
    reading = read(WYOMING_CSV.translate(str.maketrans(",.", marks)))
    top = only(reading.observations, pressure=500)
    assert (str(top.time[0]), top.position[0].tolist()) == ("2001-02-13T11:22:00", [45.51, 239.8])
    assert only(reading.observations, variable="u").value.tolist() == [5.5]
    assert (top.value.item(), reading.in_file) == (250.15, 6)


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (WYOMING.replace("Observations at", ""), "lacks its title"),
        (WYOMING.partition("</PRE>")[0], "line 2: .* latitude and longitude"),
        (WYOMING.replace("  -23.0", " -23.0"), "line 10: columns 15-21"),
        (WYOMING.replace("-23.0", "-2x.0"), "line 10: a level must hold nothing but numbers"),
        (WYOMING.replace("knot", " m/s"), "SKNT must be in knot"),
        (WYOMING_CSV.replace("speed_m/s", "speed_km/h"), "line 1: the column 'wind speed_km/h'"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_named(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)
