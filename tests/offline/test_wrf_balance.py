"""What is written obeys WRF's own equations. Single precision holds a pressure to 0.01 Pa."""

import netCDF4
import numpy as np
import plain
import pytest
from made_up_wrf import RV, R, Wrf, column_weight, diagnosed, hydrostatic, read, volume
from member_files import Cf, analysed, changed

from hpcda import InputError
from hpcda.errors import RunError
from hpcda.io.members import Choice, open_member
from hpcda.observations.quality import Flag

KINDS = {
    "usual": Wrf(),
    "dry theta": Wrf(moist=0),
    "hypsometric 1": Wrf(hypsometric=1),
    "both": Wrf(hypsometric=1, moist=0),
    "version 3": Wrf(version=3),
    "restart": Wrf(restart=True),
    "restart of version 3": Wrf(restart=True, version=3),
    "idealised": Wrf(ideal=True, hypsometric=1),
}
EVERYWHERE = {"localization": {"horizontal": np.inf, "vertical": np.inf}}


def disturbed(path, **choice):
    """The member, a state with noise in every variable, and the file that this is written to."""
    member = open_member(path, Choice(**choice), None)
    sizes = dict.fromkeys(member.layout.slots, 0) | {"T": 2, "ps": 200, "q": 1e-3, "u": 2}
    sizes = member.layout.by_slot(sizes | {"p": 300, "PH": 100, "MU": 300})
    state = member.state + sizes[:, None] * np.random.default_rng(0).normal(size=member.state.shape)
    member.write(path.with_name("new"), state)
    return member, state, path.with_name("new")


@pytest.mark.parametrize("kind", KINDS)
def test_an_analysis_keeps_the_backgrounds_balance(tmp_path, kind):
    member, state, target = disturbed(KINDS[kind].write(tmp_path / "old"))
    old, new = read(member.path), read(target)
    misfit = diagnosed(old) - hydrostatic(old)
    assert np.abs(misfit).max() > 30 and new["QVAPOR"].min() == 0
    np.testing.assert_allclose(diagnosed(new) - hydrostatic(new), misfit, atol=0.2)
    np.testing.assert_allclose(new["P"] + new["PB"], diagnosed(new), atol=0.2)
    np.testing.assert_allclose(new["PSFC"], column_weight(new) * (kind != "idealised"), atol=0.05)
    if "THM" in new:
        moist = (new["T"] + 300) * (1 + new["USE_THETA_M"] * RV / R * new["QVAPOR"])
        np.testing.assert_allclose(new["THM"] + 300, moist, atol=1e-4)

    back, slots = open_member(target, Choice(), None).state, member.layout.slots
    for name, tolerance in {"T": 1e-4, "ps": 0.02}.items():
        np.testing.assert_allclose(back[slots[name]], state[slots[name]], atol=tolerance)
    written = {name.removesuffix("_1").removesuffix("_2") for name in changed(member.path, target)}
    allowed = {"U", "V", "T", "THM", "QVAPOR", "P", "PSFC", "MU", "PH"}
    assert written <= allowed | ({"AL", "ALT"} if "restart" in kind else set())


@pytest.mark.parametrize("kind", KINDS)
def test_an_unchanged_column_keeps_its_bits(tmp_path, kind):
    member = open_member(KINDS[kind].write(tmp_path / "old"), Choice(also=["SMOIS"]), None)
    member.write(tmp_path / "same", member.state.copy())
    assert not changed(member.path, tmp_path / "same")
    state = member.state.copy()
    state[member.layout.slots["ps"], 0] += 100
    member.write(tmp_path / "new", state)
    differs = read(tmp_path / "new")["PH"] != read(member.path)["PH"]
    assert np.flatnonzero(differs.any(axis=0)).tolist() == [0] and not differs[0].any()


def test_a_restart_gets_both_time_levels_and_what_wrf_does_not_diagnose(tmp_path):
    member, _, target = disturbed(KINDS["restart"].write(tmp_path / "old"))
    new = read(target)
    for name in ("U", "PH", "THM", "MU"):
        assert f"{name}_1" in changed(member.path, target)
        np.testing.assert_allclose(new[name] - new[f"{name}_1"], 0.5, atol=1e-3)
    np.testing.assert_allclose([new["AL"] + 1, new["ALT"]], [volume(new)] * 2, rtol=2e-6)


def test_naming_the_geopotential_changes_nothing_and_is_remarked_on(tmp_path):
    usual = disturbed(Wrf().write(tmp_path / "a/old"))[2]
    member, _, named = disturbed(Wrf().write(tmp_path / "b/old"), also=["PH"])
    assert not changed(usual, named) and "the balance sets PH" in member.notes[0]


def test_a_state_without_air_is_not_written(tmp_path):
    member = open_member(Wrf().write(tmp_path / "old"), Choice(), None)
    state = member.state.copy()
    state[member.layout.slots["ps"], 7] = 1000
    with pytest.raises(RunError, match="has no air"):
        member.write(tmp_path / "new", state)


@pytest.mark.parametrize("also", [["TSLB", "SMOIS"], ["TSLB", "SMOIS", "SH2O"]])
def test_the_soil_is_analysed_and_its_frozen_share_is_kept(tmp_path, also):
    """The report is as uncertain as the members, and two shifts from their mean."""
    paths = [Wrf().write(tmp_path / f"m{shift}", shift) for shift in (-1, 0, 1)]
    report = (*Wrf().place(400, 500), None, "TSLB_2", 282, 1)
    new, _ = analysed(paths, [report], tmp_path / "out", members={"also": also}, **EVERYWHERE)
    expected, after = read(Wrf().write(tmp_path / "expected", 1)), read(new[1])
    for name in ("TSLB", "SMOIS", "SH2O"):
        np.testing.assert_allclose(after[name], expected[name], rtol=1e-5)


def test_a_soil_that_came_with_more_liquid_than_water_keeps_its_bits(tmp_path):
    with netCDF4.Dataset(path := Wrf().write(tmp_path / "old"), "r+") as file:
        file["SH2O"][:] = file["SMOIS"][:] + 1e-3
    member = open_member(path, Choice(also=["SH2O"]), None)
    member.write(tmp_path / "new", member.state)
    assert not changed(path, tmp_path / "new")


def test_the_soil_holds_no_more_liquid_than_water_and_never_dries_out(tmp_path):
    member = open_member(Wrf().write(tmp_path / "old"), Choice(also=["SMOIS", "SH2O"]), None)
    state = member.state.copy()
    state[member.layout.slots["SMOIS_1"]] = -0.1
    member.write(tmp_path / "new", state)
    new = read(tmp_path / "new")
    np.testing.assert_allclose([new["SMOIS"][0], new["SH2O"][0]], 0.005, atol=1e-7)


@pytest.mark.parametrize("periodic", [[], ["x"], ["x", "y"]])
def test_an_idealised_run_is_measured_on_its_plane(tmp_path, caplog, periodic):
    """At 8000 km from the origin, a step on a sphere would be a third as long."""
    wrf = Wrf(ideal=True, step=600)
    paths = [wrf.write(tmp_path / f"m{shift}", shift) for shift in (-1, 0, 1)]
    before = read(paths[1])
    pressure, wind = (before["P"] + before["PB"])[3, 13, 1], before["U"][3, 13, 1:3].mean()
    report = (*wrf.place(13.5 * 600, 1.5 * 600), pressure / 100, "u", wind + 2, 1)
    settings = {
        "localization": {"horizontal": 700, "vertical": np.inf},
        "members.periodic": periodic,
    }
    new, table = analysed(paths, [report, (-3, 9, *report[2:])], tmp_path / "out", **settings)
    assert table.qc.tolist() == [0, Flag.OUTSIDE_DOMAIN] and "no place on the Earth" in caplog.text
    y, x = np.abs(np.indices(wrf.shape) - np.array([13, 1])[:, None, None])
    y, x = np.minimum(y, 16 - y) if "y" in periodic else y, np.minimum(x, 18 - x) if periodic else x
    weight = plain.taper("gaspari-cohn", 600 * np.hypot(y, x), 700)
    warming = (read(new[1])["T"] - before["T"])[0]
    np.testing.assert_allclose(warming, 2 * weight / (1 + weight), atol=5e-3)
    west, east = (read(new[1])["U"] - before["U"])[0, 13, [0, -1]]
    assert west > 0.5 and east == pytest.approx(west * bool(periodic), abs=1e-5)


def test_only_an_idealised_run_can_be_called_periodic(tmp_path):
    for path in (Wrf().write(tmp_path / "wrfout"), Cf().write(tmp_path)[0]):
        with pytest.raises(InputError, match=r"members\.periodic would be ignored"):
            open_member(path, Choice(periodic=["x"]), None)


@pytest.mark.parametrize(
    ("name", "value", "complaint"),
    [
        ("MAP_PROJ", 1, "do not place the grid on the Earth"),
        ("DY", 1e6, "10 000 km at most"),
        ("HYPSOMETRIC_OPT", 3, "HYPSOMETRIC_OPT is 3"),
    ],
)
def test_a_file_that_makes_no_sense_is_refused_as_it_is_read(tmp_path, name, value, complaint):
    path = Wrf(ideal=name != "HYPSOMETRIC_OPT").write(tmp_path / "old")
    with netCDF4.Dataset(path, "r+") as file:
        file.setncattr(name, value)
    with pytest.raises(InputError, match=complaint):
        open_member(path, Choice(), None)
