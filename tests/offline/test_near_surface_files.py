"""Members' fields at 2 m and 10 m: read, compared with stations, and written back."""

import numpy as np
import pytest
from member_files import analysed, changed, fields, increments, made, perturbed, read

from hpcda import InputError
from hpcda.io.members import Choice, open_member
from hpcda.observations.quality import Flag

PLANE = {
    "lat": ("lat", [0.0, 1, 2], "degrees_north"),
    "lon": ("lon", [0.0, 1, 2, 3], "degrees_east"),
    "lev": ("lev", [500.0, 850], "hPa"),
    "t": ("lev lat lon", np.full((2, 3, 4), 260.0), "K"),
}


@pytest.mark.parametrize("dimension", ["", "h"])
def test_a_cf_file_gives_the_fields_that_the_user_names(tmp_path, dimension):
    shape, facts = (1,) * len(dimension), {"standard_name": "air_temperature", "coordinates": "h"}
    screen = {
        "h": (dimension, np.full(shape, 2.0), "m", {"standard_name": "height"}),
        "tas": (f"{dimension} lat lon", np.full((*shape, 3, 4), 7.0), "degC", facts),
        "d2m": ("lat lon", np.full((3, 4), 270.0), "K", {"long_name": "2 metre dewpoint"}),
    }
    assert [*read(tmp_path / "a.nc", PLANE | screen)[1]] == ["T"]
    member, found = read(tmp_path / "a.nc", PLANE | screen, variables={"T2": "tas"})
    np.testing.assert_allclose(found["T2"], 280.15)
    assert {name: step.mean() for name, step in increments(member, T2=2).items()} == {"tas": 2}
    with pytest.raises(InputError, match="d2m cannot serve"):
        read(tmp_path / "a.nc", PLANE | screen, variables={"T2": "d2m"})


def test_so_does_a_grib_file(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    with (path := tmp_path / "a.grib").open("wb") as file:
        for name, value in {"t": 260, "2t": 280, "10u": 3, "10v": 4, "2sh": 0.004}.items():
            keys = eccodes.GRIBMessage.from_samples("regular_ll_pl_grib2")
            keys.set("shortName", name, check_values=False)
            keys.set_array("values", value + np.zeros(keys["numberOfDataPoints"]))
            file.write(keys.get_buffer())
    choice = Choice({"T2": "t2m", "Q2": "sh2", "U10": "u10", "V10": "v10"})
    member = open_member(path, choice, None)
    np.testing.assert_allclose(member.state[:, 0], [260, 3, 4, 280, 0.004], 1e-6)
    member.write(tmp_path / "b.grib", 1.1 * member.state)
    again = open_member(tmp_path / "b.grib", choice, None)
    np.testing.assert_allclose(again.state, 1.1 * member.state, 1e-6)


CASES = {
    "wrfinput_d01": "1989-01-01T06:00:00Z",
    "wrfout_d01_1989-01-01_12_00_00": "1989-01-01T12:00:00Z",
}


@pytest.mark.parametrize("name", CASES)
def test_the_real_files_learn_from_a_station(samples, tmp_path, name):
    """The members' spread is the report's error, so the analysis goes halfway."""
    paths = perturbed(samples / "wrf" / name, tmp_path, {"T": 1, "T2": 1})
    old, sea, hill = fields(paths[1], 0), (8, 45), (20, 17)
    assert old["HGT"][sea] == 0 and old["HGT"][hill] > 600
    places = [(old["XLAT"][point], old["XLONG"][point]) for point in (sea, hill)]
    rows = [(*place, None, "T", old["T2"][sea] + 2, 1) for place in places]
    new, table = analysed(paths, rows, tmp_path / "out", CASES[name])
    assert table.qc.tolist() == [0, Flag.HEIGHT_MISMATCH]
    found = table.iloc[0][["background", "analysis"]].to_numpy(float)
    np.testing.assert_allclose(found - old["T2"][sea], [0, 1], atol=1e-3)
    after = fields(new[1], 0)
    assert after["T"][0][sea] - old["T"][0][sea] == pytest.approx(1, abs=0.01)
    assert after["TH2"][sea] - old["TH2"][sea] == pytest.approx(1, abs=0.01)
    assert not changed(paths[1], new[1]) & {"Q2", "U10", "V10", "TSK"}


def wrf_with(tmp_path, shifts, **near):
    """Members whose rows are said to run 60° clockwise from east, and a place among them."""
    lat, lon = np.mgrid[40:44.0, 10:15]
    plane, levels = "south_north west_east", np.array([95e3, 70e3])[:, None, None]
    flat = {"XLAT": lat, "XLONG": lon, "HGT": 0, "PSFC": 1e5, "COSALPHA": 0.5, "SINALPHA": SOUTH}
    deep = {"T": 0, "QVAPOR": 0.01, "P": 0, "PB": levels}
    variables = {n: (plane, np.full((4, 5), v, float)) for n, v in (flat | near).items()}
    variables |= {n: (f"bottom_top {plane}", np.full((2, 4, 5), v, float)) for n, v in deep.items()}
    variables["U"] = "bottom_top south_north west_east_stag", np.full((2, 4, 6), 10.0)
    variables["V"] = "bottom_top south_north_stag west_east", np.zeros((2, 5, 5))
    variables["Times"] = "DateStrLen", np.array(list("2005-08-28_15:00:00"), "S1")
    made(tmp_path / "source", {n: (f"Time {d}", v[None]) for n, (d, v) in variables.items()})
    return (41, 12), perturbed(tmp_path / "source", tmp_path, shifts)


TIME, SOUTH = "2005-08-28T15:00:00Z", -(0.75**0.5)
EVERYWHERE = {"localization": {"horizontal": np.inf, "vertical": np.inf}}


def test_the_wind_is_turned_and_the_mixing_ratio_converted_there_and_back(tmp_path):
    centre, paths = wrf_with(tmp_path, {"U10": 1, "Q2": 1e-3}, T2=290, Q2=0.02, U10=4, V10=0)
    rows = [(*centre, None, "v", 6 * SOUTH, -SOUTH), (*centre, None, "q", 0.02, 1e6)]
    new, table = analysed(paths, rows, tmp_path / "out", TIME, **EVERYWHERE)
    np.testing.assert_allclose(table.background, [4 * SOUTH, 0.02 / 1.02], 1e-3)
    for name, expected in {"U10": 5, "V10": 0, "Q2": 0.021}.items():
        np.testing.assert_allclose(fields(new[1], 0)[name], expected, 1e-3, 1e-6)


def test_fields_that_wrf_has_not_yet_filled_give_way_to_the_lowest_level(tmp_path):
    zeros = dict.fromkeys(("T2", "Q2", "U10", "V10"), 0)
    centre, paths = wrf_with(tmp_path, {"T": 1}, **zeros)
    rows = [(*centre, None, name, value, 1) for name, value in (("T", 300), ("u", 3), ("q", 0.01))]
    new, table = analysed(paths, rows, tmp_path / "a", TIME, **EVERYWHERE)
    _, without = analysed(
        paths, rows, tmp_path / "b", TIME, members={"omit": [*zeros]}, **EVERYWHERE
    )
    np.testing.assert_allclose(
        table[["background", "analysis"]], without[["background", "analysis"]], 1e-5
    )
    assert table.analysis.iloc[0] > table.background.iloc[0] + 0.5
    assert not changed(paths[1], new[1]) & {*zeros}


def test_members_that_differ_only_aloft_get_a_warning(tmp_path, caplog):
    centre, paths = wrf_with(tmp_path, {"T": 1}, T2=290)
    analysed(paths, [(*centre, None, "T", 291, 1)], tmp_path / "out", TIME)
    assert "Leave those fields out with members.omit" in caplog.text
