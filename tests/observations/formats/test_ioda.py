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
        for name, (values, units) in columns.items():
            text = isinstance(values[0], str)
            variable = dataset.createVariable(name, str if text else "f4", ("Location",))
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
    assert reading.left_out == {"quality mark above 3": 1, "unsupported type virtualTemperature": 3}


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
