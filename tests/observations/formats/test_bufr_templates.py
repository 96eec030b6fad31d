"""WMO's templates, filled by ecCodes with made-up values."""

import numpy as np
import pytest
from observations.formats.made_up import only
from observations.formats.test_wmo_bufr import GAP, encoded, reports

from hpcda.observations.formats import read_observations

DELAYED, SHORT, EXTENDED = (
    f"input{kind}DelayedDescriptorReplicationFactor" for kind in ("", "Short", "Extended")
)
PLACE = [301011, 301012, 301021]


def report(category, template, name, first=None, **values):
    """Its name is its latitude. Every first element of a kind is set through its rank."""
    keys = reports(category, template, 1, first={"masterTablesVersionNumber": 38, **(first or {})})
    for key in ("year", "month", "day", "hour", "minute"):
        keys[f"#1#{key}"] = keys.pop(key)[0]
    values = {"latitude": float(name), "longitude": 5.0} | values
    return keys | {
        f"#{rank}#{key}": item
        for key, value in values.items()
        for rank, item in enumerate(value if isinstance(value, list) else [value], 1)
    }


REPORTS = [
    report(
        0,
        [307051],
        1,
        icaoLocationIndicator="EDDF",
        heightOfStationGroundAboveMeanSeaLevel=1000.0,
        windDirection=270,
        windSpeed=[GAP, 10.0],  # in km/h and in knots
        temperature=12.0,
        altimeterSettingQnh=101325.0,
    ),
    report(
        4,
        [311009],
        2,
        {DELAYED: [2]},
        latitude=[2.0, 2.1, 2.2],
        longitude=[5.0, 5.1, 5.2],
        flightLevel=[0, 11000],
        airTemperature=[288.0, 217.0],
    ),
    report(
        2,
        [309053],
        3,
        {EXTENDED: [2], DELAYED: [0]},
        aircraftFlightNumber="NOAA9",
        extendedVerticalSoundingSignificance=[0, 131072],
        pressure=[50000.0, 99000.0],
        nonCoordinateGeopotentialHeight=[5500, 0],
        airTemperature=[260.0, 300.0],
    ),
    report(
        2,
        [309051],
        4,
        {EXTENDED: [2], DELAYED: [0]},
        height=20,
        geopotentialHeight=[300, 600],
        windDirection=[270, 270],
        windSpeed=[3.0, 6.0],
    ),
    report(
        2,
        [309021],
        5,
        {DELAYED: [2]},
        height=[500, 750],
        u=[1.0, 2.0],
        v=[1.0, 2.0],
        qualityInformation=[0, 1, 1, 0],  # of the wind and of w, on each level
    ),
    report(
        0,
        [*PLACE, 7030, 10004, 10051, 7004, 10009, 12101],
        6,
        heightOfStationGroundAboveMeanSeaLevel=900.0,
        pressureReducedToMeanSeaLevel=102000.0,
        pressure=85000.0,
        airTemperature=270.0,
    ),
    report(
        3,
        [1007, *PLACE, 33039, 106002, 7007, 15036, 8023, 15036, 8023, 33007],
        7,
        height=[1000, 2000],
        atmosphericRefractivity=[300.0, 3.0, 250.0, 2.5],
    ),
    report(31, [315008], 8, marineObservingPlatformIdentifier=4400008, airTemperature=285.0),
    report(
        4,
        [*PLACE, 7010, 204002, 31021, 12101, 11001, 11002, 204000],
        9,
        flightLevel=3000,
        airTemperature=260.0,
        windDirection=270,
        windSpeed=5.0,
    )
    | {
        "#1#airTemperature->associatedField": 3,
        "#1#airTemperature->associatedField->associatedFieldSignificance": 2,
        "#1#windSpeed->associatedField": 0,
        "#1#windDirection->associatedField": 0,
    },
]


@pytest.fixture(scope="module")
def at(tmp_path_factory):
    path = tmp_path_factory.mktemp("bufr") / "file"
    path.write_bytes(b"".join(encoded(REPORTS)))
    reading = read_observations(path)
    assert (reading.unaccounted, reading.unread) == (0, {})
    table = reading.observations
    return lambda name, **wanted: only(table[np.floor(table.position[:, 0]) == name], **wanted)


def test_a_metar_has_its_own_units(at):
    assert at(1, variable="T", station="EDDF").value.tolist() == [285.15]
    assert at(1, variable="u").value == pytest.approx([5.144], abs=1e-3)
    assert at(1, variable="ps").value == pytest.approx([89875], abs=60)  # ICAO's, at 1000 m


def test_an_aircraft_profile_moves(at):
    table = at(2, platform="aircraft")
    assert table.position.tolist() == [[2.1, 5.1], [2.2, 5.2]]
    assert table.pressure == pytest.approx([1013.25, 226.32], abs=0.02)


def test_a_dropsonde_is_no_aircraft(at):
    assert at(3, platform="sonde", variable="T").pressure.tolist() == [500, 990]
    assert at(3, variable="ps", elevation=0).value.tolist() == [99000]


def test_a_pilot_keeps_its_heights(at):
    assert at(4, variable="u").height.tolist() == [300, 600]


def test_a_profiler_s_suspect_wind_is_left_out(at):
    assert at(5, platform="profiler", variable="u").height.tolist() == [500]


def test_a_synop_s_standard_level_places_nothing(at):
    assert at(6, variable="T", elevation=900).value.tolist() == [270]
    assert at(6, variable="sea_level_pressure").value.tolist() == [102000]
    assert not len(at(6, variable="ps"))


def test_refractivity_has_the_error_that_follows_it(at):
    table = at(7, variable="refractivity")
    found = [table.height, table.value, table.error]
    np.testing.assert_array_equal(found, [[1000, 2000], [300, 250], [3, 2.5]])


def test_a_moored_buoy_is_afloat_in_any_category(at):
    assert at(8, platform="ship", station="4400008", elevation=0).value.tolist() == [285]


def test_an_attached_flag_rejects_its_own_value(at):
    assert at(9, platform="aircraft").variable.tolist() == ["u", "v"]
