"""Boundary files agree with a new state at its time, and end where they did."""

from dataclasses import replace
from datetime import UTC, timedelta

import netCDF4
import numpy as np
import pytest
from made_up_wrf import START, Wrf, coupled, driving, read
from member_files import analysed, changed

from hpcda import InputError
from hpcda.cli import main
from hpcda.io.members.wrf import Boundaries

REPORTS = [(*Wrf().place(100, 100), 600, "u", 15, 1), (*Wrf().place(900, 500), 600, "T", 270, 1)]


def after(hours):
    return START + timedelta(hours=hours)


def assert_same(actual, expected, condensate=False):
    """To single precision, of the largest value. Without `condensate`, the file's stays 0."""
    for name, values in expected.items():
        values = values * (condensate or not name.startswith("QCLOUD"))
        np.testing.assert_allclose(actual[name], values, atol=1e-6 * np.abs(values).max())


@pytest.mark.parametrize("hours", [0, 6, 8.5])
@pytest.mark.parametrize("wrf", [Wrf(), Wrf(version=3), Wrf(restart=True)], ids=["4", "3", "rst"])
def test_the_interval_starts_from_the_state_and_ends_where_it_did(tmp_path, wrf, hours):
    old, new = wrf.boundaries(tmp_path / "old"), tmp_path / "new"
    state = replace(wrf, time=after(hours)).write(tmp_path / "state", -3)
    Boundaries(old).write_updated(new, state)
    assert_same(driving(new, after(hours)), coupled(read(state)))
    for end in (6, 12, 18):
        assert_same(driving(new, after(end), ending=True), driving(old, after(end), ending=True))
    assert_same(driving(new, after(13)), driving(old, after(13)))
    with netCDF4.Dataset(new) as file:  # a cold start takes the record's values to hold at once
        assert file["Times"][int(hours // 6)].tobytes().decode() == f"{after(hours):%F_%T}"
    assert after(hours).replace(tzinfo=UTC) in Boundaries(new).starts


def test_condensate_is_updated_if_the_file_has_any(tmp_path):
    old, state = Wrf().boundaries(tmp_path / "old"), Wrf().write(tmp_path / "state", 2)
    with netCDF4.Dataset(old, "r+") as file:
        file["QCLOUD_BYE"][2, 0, 0, 0] = 1
    Boundaries(old).write_updated(tmp_path / "new", state)
    assert_same(driving(tmp_path / "new", START), coupled(read(state)), condensate=True)


@pytest.mark.parametrize("hours", [0, 6, 18])
def test_a_perturbation_fades_linearly_toward_the_times_beside_it(tmp_path, hours):
    old, new = Boundaries(Wrf().boundaries(tmp_path / "old")), tmp_path / "new"
    one, other = (old.edges_of(Wrf().write(tmp_path / "state", shift)) for shift in (2, 0))
    change = {name: one[name] - other[name] for name in one}
    old.write_perturbed(new, {after(hours).replace(tzinfo=UTC): change})
    for time, ending in [(0, 0), (2, 0), (6, 1), (6, 0), (9, 0), (12, 1), (15, 0), (18, 1)]:
        share, before = max(1 - abs(time - hours) / 6, 0), driving(old.path, after(time), ending)
        expected = {name: before[name] + share * change[name] for name in change}
        assert_same(driving(new, after(time), ending), expected)
    with pytest.raises(InputError, match="starts or ends at 2001-02-13T13"):
        old.write_perturbed(new, {after(1).replace(tzinfo=UTC): change})


def test_each_member_gets_its_own_file_beside_its_analysis(tmp_path):
    """The members come in another order than their names', and two share a file."""
    paths = [Wrf().write(tmp_path / f"{n}/wrfout", shift) for shift, n in enumerate("cab")]
    slow, fast = (Wrf().boundaries(tmp_path / f"{hours}/wrfbdy", hours) for hours in (6, 3))
    analysed(paths, REPORTS, tmp_path / "out", members={"boundaries": [slow, fast, slow]})
    for name, hours in {"c": 6, "a": 3, "b": 6}.items():
        folder = tmp_path / "out" / name
        assert "U" in changed(tmp_path / name / "wrfout", folder / "wrfout")
        assert_same(driving(folder / "wrfbdy", START), coupled(read(folder / "wrfout")))
        assert Boundaries(folder / "wrfbdy").ends[0] == after(hours).replace(tzinfo=UTC)

    again = ["analyse", str(tmp_path / "out/experiment.toml"), "--out", str(tmp_path / "again")]
    assert main(again) == 0
    assert not changed(tmp_path / "out/a/wrfbdy", tmp_path / "again/a/wrfbdy")


def test_members_in_one_folder_lend_their_names_to_the_copies_of_one_file(tmp_path):
    paths = [Wrf().write(tmp_path / f"m{shift}", shift) for shift in range(3)]
    analysed(paths, REPORTS, tmp_path / "first")
    arguments = ["--members", *paths, "--boundaries", Wrf().boundaries(tmp_path / "wrfbdy")]
    arguments += ["--obs", tmp_path / "first.csv", "--out", tmp_path / "out"]
    assert main(["analyse", *map(str, arguments)]) == 0
    for name in (path.name for path in paths):
        state = read(tmp_path / "first" / name)
        assert_same(driving(tmp_path / f"out/wrfbdy.{name}", START), coupled(state))


@pytest.mark.parametrize(
    ("wrf", "count", "complaint"),
    [
        (Wrf(), 2, "2 boundary files for 3 members"),
        (Wrf(time=after(-18)), 1, "none for a forecast from 2001-02-13T12"),
        (Wrf(time=after(1)), 1, "none for a forecast from 2001-02-13T12"),
        (Wrf(shape=(16, 19)), 1, "is for 19 x 16 x 7 cells"),
        (Wrf(moist=0), 1, "USE_THETA_M is 0 in the one and 1 in the other"),
        (Wrf(step=50), 1, "DX is 50000"),
        (None, 1, "is not WRF's boundary file"),
    ],
)
def test_boundaries_that_do_not_fit_are_refused_before_any_work(
    monkeypatch, tmp_path, wrf, count, complaint
):
    monkeypatch.delattr("hpcda.experiment.offline.members.MemberFiles.read")
    paths = [Wrf().write(tmp_path / f"m{shift}", shift) for shift in range(3)]
    files = [wrf.boundaries(tmp_path / "wrfbdy") if wrf else paths[0]] * count
    with pytest.raises(InputError, match=complaint):
        analysed(paths, REPORTS, tmp_path / "out", members={"boundaries": files})
    assert not (tmp_path / "out").exists()
