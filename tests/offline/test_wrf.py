"""The members differ by constants, so an increment is the taper's shape times a known gain."""

import netCDF4
import numpy as np
import plain
import pytest
from member_files import analysed, changed, fields, perturbed

from hpcda import InputError
from hpcda.observations.quality import Flag

TIME, LENGTH = "2005-08-28T15:00:00Z", 30.0
LOCAL = {"localization": {"horizontal": LENGTH, "vertical": 0.05}, "members.time": TIME}


def test_one_observation_gives_an_increment_of_the_right_sign_place_and_reach(samples, tmp_path):
    paths = perturbed(samples / "gridded/ci_test_file.nc", tmp_path, {"T": 1, "U": 2, "PH": 5})
    before, point = fields(paths[1]), (9, 20, 30)
    pressure, place = before["P"] + before["PB"], (before["XLAT"][20, 30], before["XLONG"][20, 30])
    exner = (pressure[point] / 1e5) ** (2 / 7)
    report = (*place, pressure[point] / 100, "T", (before["T"][point] + 300 + 2) * exner, exner)
    new, table = analysed(paths, [report, (30, -89, *report[2:])], tmp_path / "out", TIME, **LOCAL)
    assert table.qc.tolist() == [0, Flag.OUTSIDE_DOMAIN]

    increment = {name: values - before[name] for name, values in fields(new[1]).items()}
    assert np.unravel_index(increment["T"].argmax(), pressure.shape) == point
    grid = np.c_[before["XLAT"].ravel(), before["XLONG"].ravel()]
    distance = plain.distance(None, place, grid).reshape(48, 48)
    sigma = np.log((pressure / before["PSFC"]).mean(axis=(1, 2)))
    weight = plain.taper("gaspari-cohn", np.abs(sigma - sigma[9]), 0.05)[:, None, None]
    weight = weight * plain.taper("gaspari-cohn", distance, LENGTH)
    expected = 2 * weight / (1 + weight)
    np.testing.assert_allclose(increment["T"], expected, atol=2e-4)
    np.testing.assert_allclose(
        increment["U"][..., 1:-1], expected[..., 1:] + expected[..., :-1], atol=2e-4
    )
    np.testing.assert_allclose(increment["PH"][1:], 5 * expected, atol=2e-3)
    assert not increment["T"][weight == 0].any() and not increment["PH"][0].any()
    assert not increment["T"][:, distance > 3.66 * LENGTH].any()

    assert {"T", "U", "PH"} <= changed(paths[0], new[0]) <= {"T", "U", "V", "PH"}
    for other in (0, 2, 3):
        assert np.array_equal(fields(new[0], other)["T"], fields(paths[0], other)["T"])


def test_xwrf_opens_the_result_and_finds_the_analysis_in_it(samples, tmp_path):
    pytest.importorskip("xwrf")
    import xarray

    paths = perturbed(
        samples / "gridded/ci_test_file.nc", tmp_path, {"T": 1, "P": 30, "QVAPOR": 1e-4}
    )
    before = fields(paths[1])
    place = before["XLAT"][20, 30], before["XLONG"][20, 30]
    pressure = (before["P"] + before["PB"])[9, 20, 30]
    reports = [(*place, pressure / 100, "T", 288, 1), (*place, pressure / 100, "q", 0.009, 0.005)]
    new, table = analysed(paths, reports, tmp_path / "out", TIME, **LOCAL)
    with xarray.open_dataset(new[1]) as dataset:
        point = dataset.xwrf.postprocess().isel(Time=1, z=9, y=20, x=30)
        temperature = point.air_potential_temperature * (point.air_pressure / 1e5) ** (2 / 7)
        vapor = point.QVAPOR.item()
        assert abs(table.analysis.iloc[0] - table.background.iloc[0]) > 0.5
        assert temperature.item() == pytest.approx(table.analysis.iloc[0], abs=0.03)
        assert vapor / (1 + vapor) == pytest.approx(table.analysis.iloc[1], abs=2e-5)


def test_with_several_times_it_says_which_to_choose_from(samples, tmp_path):
    paths = perturbed(samples / "gridded/ci_test_file.nc", tmp_path, {})
    rows = [(24, -89, 700, "T", 283, 1)]
    with pytest.raises(InputError, match=r"holds the times .* --set members.time=2005-08-28T12"):
        analysed(paths, rows, tmp_path / "a", TIME)
    with pytest.raises(InputError, match="none is 2005-08-28T14:00:00Z"):
        analysed(paths, rows, tmp_path / "b", TIME, members={"time": "2005-08-28T14:00"})


def polar_stereographic(path, with_angles):
    """A map about the meridian 0°, far to the east of it. Rows there run 60° clockwise from east,
    and a wind along them blows toward the south-east. Returns the centre."""
    y, x = np.mgrid[-5:6, -6:7] * 0.004 + 0.4 * np.array([-0.5, 0.75**0.5])[:, None, None]
    lat, lon = 90 - 2 * np.degrees(np.arctan(np.hypot(x, y))), np.degrees(np.arctan2(x, -y))
    sizes = {"Time": 1, "DateStrLen": 19, "bottom_top": 3, "south_north": 11, "west_east": 13}
    plane, levels = ("south_north", "west_east"), np.array([95e3, 70e3, 50e3])[:, None, None]
    flat = {"XLAT": lat, "XLONG": lon, "HGT": 0, "PSFC": 1e5, "MU": 0}
    if with_angles:
        flat |= {"COSALPHA": np.cos(np.radians(lon)), "SINALPHA": -np.sin(np.radians(lon))}
    deep = {"T": 0, "THM": 300 * 0.01 * 461.6 / 287, "QVAPOR": 0.01, "P": 0, "PB": levels}
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.USE_THETA_M = 1
        for name, size in (sizes | {"south_north_stag": 12, "west_east_stag": 14}).items():
            dataset.createDimension(name, size)
        dataset.createVariable("Times", "S1", ("Time", "DateStrLen"))[0] = list(
            "2005-08-28_15:00:00"
        )
        for dimensions, values in (
            (plane, flat),
            (("bottom_top", *plane), deep | {"QCLOUD": 1e-4}),
            (("bottom_top", "south_north", "west_east_stag"), {"U": 10}),
            (("bottom_top", "south_north_stag", "west_east"), {"V": 0}),
        ):
            for name, value in values.items():
                dataset.createVariable(name, "f4", ("Time", *dimensions))[0] = value
    return lat[5, 6], lon[5, 6]


@pytest.mark.parametrize("with_angles", [True, False])
def test_winds_are_turned_to_the_earth_and_back(tmp_path, with_angles):
    centre = polar_stereographic(tmp_path / "source", with_angles)
    paths = perturbed(tmp_path / "source", tmp_path, {"U": 1, "MU": 10, "QCLOUD": -9e-5})
    south = -(0.75**0.5)
    reports = [(*centre, 700, "u", 5, 1e6), (*centre, 700, "v", 14 * south, -south)]
    settings = {
        "localization": {"horizontal": np.inf, "vertical": np.inf},
        "members.also": "QCLOUD",
    }
    new, table = analysed(paths, reports, tmp_path / "out", TIME, **settings)
    np.testing.assert_allclose(table.background, [5, 10 * south], atol=1e-3)
    after = fields(new[1], 0)
    for name, expected in {"U": 12, "V": 0, "MU": 20}.items():
        np.testing.assert_allclose(after[name], expected, atol=5e-3)
    assert np.all((after["QCLOUD"] >= 0) & (after["QCLOUD"] < 1e-10))


def test_the_moist_potential_temperature_follows(tmp_path):
    centre = polar_stereographic(tmp_path / "source", True)
    paths = perturbed(tmp_path / "source", tmp_path, {"T": 1, "QVAPOR": 1e-3})
    new, _ = analysed(paths, [(*centre, 700, "T", 273, 1)], tmp_path / "out", TIME)
    after = fields(new[1], 0)
    assert after["T"].max() > 1
    moist = (after["T"] + 300) * (1 + 461.6 / 287 * after["QVAPOR"])
    np.testing.assert_allclose(after["THM"] + 300, moist, atol=1e-4)
