import gzip

import netCDF4
import numpy as np
import pytest
from observations.formats.made_up import only

from hpcda.errors import InputError
from hpcda.observations.formats import ioda

GAP = -3.3688e38
COLUMNS = {
    "MetaData/latitude": ([10.1, 20, 30], "degrees_north"),
    "MetaData/longitude": ([-10, 20, 30], "degrees_east"),
    "MetaData/dateTime": ([0, 90, 0], "minutes since 2001-02-13T12:00:00Z"),
    "MetaData/pressure": ([500, 1000, 850], "hPa"),
    "MetaData/stationElevation": ([5, 6, 7], "m"),
    "MetaData/stationIdentification": (["001", "002", "003"], ""),
    "ObsValue/airTemperature": ([-20, 20, 0], "degC"),
    "ObsError/airTemperature": ([1.2, GAP, 1], "K"),
    "QualityMarker/airTemperature": ([0, 3, 4], ""),
    "ObsType/airTemperature": ([120, 187, 120], ""),
    "ObsValue/windSpeed": ([10, GAP, GAP], "m s-1"),
    "ObsValue/windDirection": ([180, GAP, GAP], "degree"),
    "ObsValue/virtualTemperature": ([250, 290, 270], "K"),
}


def saved(path, columns):
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.createDimension("Location", 3)
        dataset.createDimension("Channel", 2)
        dataset.createDimension("One", 1)
        for name, (values, units) in columns.items():
            text = isinstance(values[0], str)
            axes = [{3: "Location", 2: "Channel", 1: "One"}[size] for size in np.shape(values)]
            variable = dataset.createVariable(name, str if text else "f4", axes)
            variable[:] = np.array(values, object if text else float)
            variable.units = units
    return path.read_bytes()


def test_units_marks_and_report_types_are_understood(read, tmp_path):
    reading = read(gzip.compress(saved(tmp_path / "a.nc", COLUMNS)))
    table = only(reading.observations, variable="T")
    assert table.value == pytest.approx([253.15, 293.15])
    assert table.error.tolist() == [1.2, 2]
    assert table.platform.tolist() == ["sonde", "surface"]
    assert table.position[0].tolist() == [10.1, 350]
    assert table.time[1] == np.datetime64("2001-02-13T13:30")
    np.testing.assert_array_equal([table.pressure, table.elevation], [[500, np.nan], [np.nan, 6]])
    assert only(reading.observations, variable="v").value.tolist() == [10]
    assert reading.left_out == {
        "quality mark above 3": 1,
        "the same temperature in another form": 3,
    }
    assert reading.in_file == 8


PLACES = {name: COLUMNS[name] for name in list(COLUMNS)[:3]}
STATION = PLACES | {"MetaData/stationElevation": ([5, 5, 5], "m")}
WIND = {"ObsValue/windEastward": ([[4], [5], [6]], "m/s")}


@pytest.mark.parametrize(
    ("more", "level", "expected"),
    [
        ({"ObsValue/pressure": ([85000, 70000, GAP], "Pa")}, "pressure", [850, 700]),
        ({"MetaData/height": ([15, 900, 1800], "m")}, "height", [15, 900, 1800]),
        ({"MetaData/height": ([15, 15, 15], "m")}, "elevation", [5, 5, 5]),
        ({"MetaData/aircraftFlightLevel": ([0, 11000, GAP], "m")}, "pressure", [1013.25, 226.32]),
        (
            {
                f"MetaData/{n}": ([1, 1, 1], PLACES[f"MetaData/{n}"][1])
                for n in ("latitude", "longitude", "dateTime")
            },
            "elevation",
            [],
        ),
    ],
)
def test_only_what_is_at_the_ground_is_a_surface_report(read, tmp_path, more, level, expected):
    reading = read(saved(tmp_path / "a.nc", STATION | WIND | more))
    assert getattr(reading.observations, level) == pytest.approx(expected, abs=0.02)
    assert (reading.in_file, reading.unaccounted) == (3, 0)


def test_surface_pressure_is_read_unless_it_was_estimated(read, tmp_path):
    columns = STATION | {"ObsValue/pressure": ([1000, 990, 980], "hPa")}
    columns["MetaData/prepbufrReportType"] = [181, 192, 187], ""
    reading = read(saved(tmp_path / "a.nc", columns))
    assert only(reading.observations, variable="ps").value.tolist() == [100000, 98000]
    assert (reading.in_file, reading.left_out) == (3, {"computed, and not measured": 1})


def test_members_give_hx_in_the_order_of_their_numbers(read, tmp_path):
    columns = COLUMNS | {f"hofx0_{n}/airTemperature": ([n, 20 + n, 0], "K") for n in (10, 2, 1)}
    columns["hofx1_1/airTemperature"] = [0, 0, 0], "K"  # of the analysis
    table = read(saved(tmp_path / "a.nc", columns)).observations
    assert only(table, variable="T").hx.tolist() == [[1, 2, 10], [21, 22, 30]]
    assert not only(table, variable="u").given.any()


@pytest.mark.parametrize("first_layout", [False, True])
def test_radiances_have_channels_and_keep_their_metadata(read, tmp_path, first_layout):
    values = np.array([[200, 210], [201, GAP], [202, 212]])
    groups = {"ObsValue": values, "ObsError": np.ones((3, 2)), "PreQC": [[0, 0], [0, 0], [-1, 0]]}
    groups |= {"hofx_1": values - 1, "hofx_2": values + 1}
    columns = PLACES | {"MetaData/angle": ([-30, 0, 30], ""), "MetaData/height": ([9, 9, 9], "m")}
    for group, cells in groups.items():
        if first_layout:
            for channel, column in zip((5, 11), np.transpose(cells), strict=True):
                columns[f"brightness_temperature_{channel}@{group}"] = column, "K"
        else:
            columns |= {f"{group}/brightnessTemperature": (cells, "K"), "Channel": ([5, 11], "")}
    reading = read(saved(tmp_path / "a.nc", columns))
    table = only(reading.observations, variable="brightness_temperature")
    assert (table.channel.tolist(), table.value.tolist()) == ([5, 11, 5, 11], [200, 210, 201, 212])
    assert table.extra["angle"].tolist() == [-30, -30, 0, 30]
    assert (table.hx - table.value[:, None] == [-1, 1]).all()
    assert np.isnan(table.height).all()  # it is the ground's
    assert (reading.in_file, reading.unaccounted) == (5, 0)


def test_the_first_layout_is_read(tmp_path):
    columns = {
        "latitude@MetaData": ([1, 2, 3], ""),
        "longitude@MetaData": ([1, 2, 3], ""),
        "datetime@MetaData": (["2001-02-13T12:00:00Z"] * 3, ""),
        "air_pressure@MetaData": ([50000] * 3, ""),
        "eastward_wind@ObsValue": ([4, 5, 6], ""),
    }
    table = ioda.read(tmp_path, saved(tmp_path / "a.nc", columns)).observations
    assert (table.value.tolist(), table.pressure[0]) == ([4, 5, 6], 500)
    assert table.time[0] == np.datetime64("2001-02-13T12")


@pytest.mark.parametrize(
    ("columns", "size", "complaint"),
    [
        (COLUMNS, 3000, "cut short at byte 3000"),
        ({"lat": ([1, 2, 3], "")}, None, "NetCDF but not IODA"),
        (COLUMNS | {"ObsValue/airTemperature": ([1, 2, 3], "degF")}, None, "is in 'degF'"),
        (COLUMNS | {"MetaData/dateTime": ([1, 2, 3], "")}, None, "dateTime is not a time"),
    ],
)
def test_a_fault_is_named(tmp_path, columns, size, complaint):
    with pytest.raises(InputError, match=complaint):
        ioda.read(tmp_path, saved(tmp_path / "a.nc", columns)[:size])
