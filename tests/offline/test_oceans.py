"""NEMO's and MOM's files, and the ways in which files mark the land."""

import numpy as np
import pytest
from member_files import TIME, changed, increments, made, read

import hpcda
from hpcda import InputError
from hpcda.experiment.offline.job import analyse_files
from hpcda.geometry.metrics import unit_vectors
from hpcda.parallel.world import World

DEPTH = np.array([5.0, 50, 200])
LON, LAT = np.meshgrid(np.arange(6.0), np.arange(5.0))
COUNT = np.select([LON == 0, LON == 1], [0, 2], 3)  # a coast, and a shelf
WET = np.arange(3)[:, None, None] < COUNT
BASIN = {"lat": ("y", LAT[:, 0]), "lon": ("x", LON[0]), "depth": ("depth", DEPTH, "m")}
DEEP = "depth y x"


@pytest.mark.parametrize(
    ("filler", "more", "choice"),
    [
        (np.nan, {}, {}),
        (1e20, {}, {}),
        (0, {}, {}),
        (-99, {}, {"attributes": {"thetao": {"missing_value": -99.0}}}),
        (-99, {}, {"attributes": {"thetao": {"valid_min": -5.0}}}),
        (7, {"tmask": (DEEP, WET.astype("i1"))}, {}),
        (7, {"mbathy": ("y x", COUNT)}, {}),
        (7, {"m": (DEEP, 1 - WET, {"standard_name": "land_binary_mask"})}, {}),
        (7, {"mask": (DEEP, 1 - WET)}, {"mask": "not mask"}),
    ],
)
def test_land_is_masked_and_keeps_its_bits(tmp_path, filler, more, choice):
    water = {"thetao": (DEEP, np.where(WET, 10.0, filler), "degC")}
    member, _ = read(tmp_path / "a.nc", BASIN | water | more, **choice)
    assert np.array_equal(member.layout.masked, ~WET.reshape(3, -1))
    assert np.array_equal(np.nan_to_num(increments(member, thetao=1)["thetao"]), WET)


def test_a_mask_that_may_mean_either_is_refused(tmp_path):
    water = {"thetao": (DEEP, 10 + 0.0 * WET), "mask": (DEEP, 1 - WET)}
    with pytest.raises(InputError, match='to "not mask" if it is 0 at sea'):
        read(tmp_path / "a.nc", BASIN | water)


def tripolar(j, i):
    """Elliptic coordinates on a stereographic map. The fold is j = 12, and i has period 24."""
    z = 0.25 * np.cosh(0.12 * (12 - j) + 1j * np.pi * (i + 0.5) / 12)
    return 90 - 2 * np.degrees(np.arctan(np.abs(z))), np.degrees(np.angle(z))


def restart(warmth=0.0):
    """With halos and a fold, a continent of zeros, and the flow of a solid body about an axis."""
    j, i = np.mgrid[:13, -1:25].astype(float)
    wet = np.abs(i - 6) > 1

    def flow(j, i, up, on):
        ahead, behind = (
            unit_vectors(np.stack(tripolar(j + h * up, i + h * on), -1).reshape(-1, 2))
            for h in (1e-4, -1e-4)
        )
        along = (ahead - behind) / np.linalg.norm(ahead - behind, axis=0).clip(1e-99)
        return (np.cross([0, 0, 1], ahead, axis=0) * along).sum(axis=0).reshape(j.shape)

    def field(values):
        return "t z y x", wet * values * np.ones((1, 3, 1, 1))

    lat, lon = tripolar(j, i)
    return {
        "nav_lat": ("y x", lat),
        "nav_lon": ("y x", lon),
        "nav_lev": ("z", DEPTH),
        "tn": field(4 + warmth),
        "sn": field(35.0),
        "un": field(flow(j, i + 0.5, 0, 1)),
        "vn": field(flow(j + 0.5, i, 1, 0)),
        "sshn": ("t y x", wet[None] * (0.1 + warmth / 10)),
    }


def test_nemo_s_currents_are_unstaggered_and_turned(tmp_path):
    member, fields = read(tmp_path / "a.nc", restart())
    lat, lon = member.layout.grid.positions.T
    assert len(lat) == 12 * 24 + 12
    at_sea = (lon > 150) & (np.arange(len(lat)) < 8 * 24)  # away from the grid's own poles
    np.testing.assert_allclose(fields["un"][0, at_sea], np.cos(np.radians(lat[at_sea])), atol=0.02)
    np.testing.assert_allclose(fields["vn"][0, at_sea], 0, atol=0.02)
    gained = increments(member, un=np.cos(np.radians(lat)), tn=1)
    np.testing.assert_allclose(gained["un"][..., :2], gained["un"][..., -2:], atol=1e-12)
    np.testing.assert_allclose(
        gained["un"][0, 0, :8, 12:], restart()["un"][1][0, 0, :8, 12:], atol=0.02
    )
    assert not gained["un"][..., :12, 5:9].any() and gained["un"][..., :12, [4, 9]].all()


def test_one_analysis_of_nemo_s_restarts(tmp_path):
    """The members' variance is 1 and so is the report's, so the gain is a half."""
    paths = [made(tmp_path / f"{k}.nc", restart(k)) for k in (-1, 0, 1)]
    places = tripolar(5, 18), tripolar(5, 6)
    rows = "".join(f"{TIME},{lat},{lon},50,tn,6,1\n" for lat, lon in places)
    (tmp_path / "obs.csv").write_text(f"time,lat,lon,depth_m,variable,value,error\n{rows}")
    files = {"members.files": paths, "observations.files": tmp_path / "obs.csv"}
    analyse_files(World(), None, files, tmp_path / "out")
    table = hpcda.open_run(tmp_path / "out").departures.to_dataframe().sort_values("qc")
    assert table.qc.tolist() == [0, 9] and table.analysis.iloc[0] == pytest.approx(5)
    assert changed(paths[1], tmp_path / "out/1.nc") == {"tn", "sshn"}


def test_mom_s_restart_takes_its_places_and_its_mask_from_the_static_file(tmp_path):
    lat, lon = tripolar(*np.mgrid[:12, :24])
    wet = np.arange(24) + 0 * lat != 3
    ones, nominal = np.ones((1, 3, 12, 24)), np.linspace(30, 85, 12)
    axes = {
        "lath": ("lath", nominal, "degrees_north"),
        "lonh": ("lonh", 15.0 * np.arange(24), "degrees_east"),
        "latq": ("latq", np.r_[nominal - 2.5, 87.5], "degrees_north"),
        "lonq": ("lonq", 15.0 * np.arange(25) - 7.5, "degrees_east"),
        "Layer": ("Layer", DEPTH, "meter"),
    }
    state = {
        "Temp": ("Time Layer lath lonh", 4 * ones, "degC", {"long_name": "Potential Temperature"}),
        "Salt": ("Time Layer lath lonh", 35 * ones, "PPT"),
        "u": ("Time Layer lath lonq", np.ones((1, 3, 12, 25)), {"long_name": "Zonal velocity"}),
        "v": ("Time Layer latq lonh", np.zeros((1, 3, 13, 24))),
    }
    static = {"geolat": ("yh xh", lat), "geolon": ("yh xh", lon), "wet": ("yh xh", 1.0 * wet)}
    with pytest.raises(InputError, match=r"nominal latitude.*members.grid"):
        read(tmp_path / "a.nc", axes | state)
    member, fields = read(tmp_path / "a.nc", axes | state, grid=made(tmp_path / "grid.nc", static))
    np.testing.assert_allclose(member.layout.grid.positions[:, 0], lat.ravel())
    assert np.array_equal(member.layout.masked, np.tile(~wet.ravel(), (12, 1)))
    np.testing.assert_allclose(np.hypot(fields["u"], fields["v"])[:, wet.ravel()], 1)
    gained = increments(member, u=fields["u"], v=fields["v"])["u"]
    np.testing.assert_allclose(gained[0, 0, 0], ~np.isin(np.arange(25), [3, 4]))
