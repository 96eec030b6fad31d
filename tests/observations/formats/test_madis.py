from pathlib import Path

import numpy as np
import pytest
from observations.formats.made_up import only
from observations.formats.made_up_reports import madis as made_up

from hpcda.errors import InputError
from hpcda.observations.formats import complete_part, madis

TIME = "seconds since 1970-1-1 00:00:00.0", [982065600]
PLACE = {"latitude": ("degree_N", [45.5]), "longitude": ("degree_E", [-120.25]), "timeObs": TIME}
STATION = {"staLat": ("degree_N", [-45.5]), "staLon": ("degree_E", [20]), "staElev": ("m", [100])}
WIND = {"windSpeed": ("meter/sec", [10]), "windDir": ("degree", [270])}
METAR = PLACE | WIND | {"stationName": b"KABC\0", "elevation": ("meter", [1000])}
METAR |= {"temperature": ("kelvin", [280.15]), "tempFromTenths": ("kelvin", [280.45])}


def decoded(**variables):
    """Without the process of its own, which is slow to start."""
    reading = madis.read(Path("file"), made_up(**variables))
    reading.accept(3)
    complete_part(reading, None, False)
    assert reading.unaccounted == 0
    return reading


def test_a_metar_has_tenths_letters_and_an_altimeter_setting(read):
    pressures = {"altimeter": ("pascal", [101325]), "seaLevelPress": ("pascal", [101500])}
    others = {"visibility": ("meter", [9000]), "visibilityDD": b"V", "windSpeedDD": b"Q"}
    reading = read(made_up(**METAR, **pressures, **others))
    table = only(reading.observations, station="KABC", platform="surface", elevation=1000)
    assert str(table.time[0]) == "2001-02-13T12:00:00"
    # The standard atmosphere has 898.75 hPa at 1000 m, and the formula adds 0.3 hPa.
    assert table.value.tolist() == [280.45, pytest.approx(89905, abs=10)]
    assert reading.left_out == {
        "quality mark above 3": 2,
        "the same pressure in another form": 1,
        "unsupported quantity: visibility": 1,
    }


def test_a_sounding_has_its_surface_first_and_winds_by_height():
    table = decoded(
        **STATION,
        synTime=TIME,
        wmoStaNum=("", [1234]),
        numMand=("", [2]),
        prMan=("hectopascal", [[1000, 500, 400]]),
        tpMan=("kelvin", [[293.15, 99999, 1]]),
        tdMan=("kelvin", [[10, 5, 1]]),
        htSigW=("meter", [[3000, 99999]]),
        wsSigW=("meter/sec", [[10, 99999]]),
        wdSigW=("degree_true", [[0, 99999]]),
    ).observations
    assert table.variable.tolist() == ["T", "q", "ps", "u", "v"]
    assert table.value == pytest.approx([293.15, 0.00767, 100000, 0, -10], rel=0.01)
    assert (table.station[0], table.elevation[2], table.height[3]) == ("01234", 100, 3000)


def test_the_other_kinds_are_told_by_their_variables():
    plane = decoded(**PLACE, **WIND, altitude=("meter (pressure altitude, msl)", [5574.4]))
    assert only(plane.observations, platform="aircraft").pressure == pytest.approx(500, abs=0.02)
    profile = {"levels": ("meter", [[500, 750]]), "uComponent": ("meter/sec", [[3, 4]])}
    profiler = decoded(**STATION, timeObs=TIME, **profile).observations
    assert only(profiler, platform="profiler").height.tolist() == [600, 850]
    cloud = {"obLat": ("degree_N", [5]), "obLon": ("degree_E", [6]), "validTime": TIME}
    satellite = decoded(**cloud, **WIND, pressure=("Pa", [25000])).observations
    assert only(satellite, platform="satwind", pressure=250).value.tolist() == [10, 0]
    ship = decoded(**PLACE, dataPlatformType=("", [1]), seaLevelPress=("pascal", [99000]))
    assert only(ship.observations, platform="ship", variable="ps").elevation.tolist() == [0]


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"temperature": ("celsius", [7])}, "temperature is in 'celsius'"),
        ({"timeObs": ("hours since 2001-1-1", [7])}, "must be seconds since 1970"),
        ({"temperature": ("kelvin", np.ones((1, 3)))}, "fits no kind of MADIS report"),
    ],
)
def test_a_fault_is_named(change, complaint):
    with pytest.raises(InputError, match=complaint):
        decoded(**METAR | change)


def test_a_file_that_is_cut_short_is_refused(read):
    with pytest.raises(InputError, match="cut short"):
        read(made_up(**METAR)[:-6])
