"""MPAS's files, on the Voronoi mesh of a Fibonacci lattice."""

import numpy as np
import pytest
from member_files import analysed, increments, made, read
from scipy.spatial import ConvexHull

CELLS = 600
LAT, LON = (
    np.arcsin(1 - (2 * np.arange(CELLS) + 1) / CELLS),
    np.arange(CELLS) * 2.39996 % (2 * np.pi),
)
POINTS = np.c_[np.cos(LAT) * np.cos(LON), np.cos(LAT) * np.sin(LON), np.sin(LAT)]
SIDES = ConvexHull(POINTS).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
PAIRS = np.unique(np.sort(SIDES), axis=0)
FIRST, SECOND = POINTS[PAIRS.T]
# Across each edge, of the wind u = cos(lat), which turns about the axis.
ACROSS = np.cross(FIRST, SECOND)[:, 2] / np.linalg.norm(np.cross(FIRST, SECOND), axis=1)
MESH = {
    "latCell": ("nCells", LAT),
    "lonCell": ("nCells", LON),
    "cellsOnEdge": ("nEdges TWO", PAIRS + 1),
}
PRESSURE, KELVIN, VAPOR = np.array([9e4, 7e4, 4e4]), np.array([285.0, 270, 240]), 0.004


def field(values, across="nCells"):
    size = CELLS if across == "nCells" else len(PAIRS)
    return f"Time {across} nVertLevels", values + np.zeros((1, size, 3))


def atmosphere(warmth=0):
    """As its first file is: with no pressure, and no wind at the centres."""
    return {
        "xtime": ("Time StrLen", np.array([list("2001-02-13_12:00:00".ljust(64))], "S1")),
        "theta": field((KELVIN + warmth) * (1e5 / PRESSURE) ** (2 / 7)),
        "qv": field(VAPOR),
        "rho": field(PRESSURE / ((KELVIN + warmth) * (287 + 461.6 * VAPOR))),
        "u": field(20 * ACROSS[:, None], "nEdges"),
        "uReconstructZonal": field(0),
        "surface_pressure": ("Time nCells", np.full((1, CELLS), 9.5e4)),
        "zgrid": ("nCells nVertLevelsP1", np.tile([500.0, 1500, 4000, 9000], (CELLS, 1))),
    }


def test_the_state_is_derived_and_increments_reach_the_edges_and_the_density(tmp_path):
    mesh = made(tmp_path / "mesh.nc", MESH | {"pressure": field(PRESSURE / 2)})  # of another time
    member, fields = read(tmp_path / "a.nc", atmosphere(), grid=mesh)
    np.testing.assert_allclose(fields["p"][::-1, 0], PRESSURE)
    np.testing.assert_allclose(fields["T"][::-1, 0], KELVIN)
    assert (member.layout.orography == 500).all()
    assert np.hypot(fields["u"] - 20 * np.cos(LAT), fields["v"]).max() < 0.5
    gained = increments(member, u=np.cos(LAT) * [[0], [0], [1]], T=1)
    assert gained.keys() == {"u", "theta", "rho"} and not gained["u"][..., 1:].any()
    np.testing.assert_allclose(gained["u"][0, :, 0], ACROSS, atol=0.01)
    expected = (atmosphere(1)["rho"][1] - atmosphere()["rho"][1])[0]
    np.testing.assert_allclose(gained["rho"][0], expected)


def test_one_analysis(tmp_path):
    paths = [made(tmp_path / f"{k}.nc", MESH | atmosphere(k)) for k in (-1, 0, 1)]
    rows = [(*np.degrees([LAT[99], LON[99]]), 700, "T", 272, 1)]
    table = analysed(paths, rows, tmp_path / "out")[1]
    assert (table.background.item(), table.analysis.item()) == pytest.approx((270, 271), abs=0.01)


def test_the_ocean_has_depths_and_a_floor(tmp_path):
    count = np.where(LAT > 0, 2, 3)
    ocean = {
        "refBottomDepth": ("nVertLevels", [10.0, 30, 70]),
        "maxLevelCell": ("nCells", count),
        "temperature": field(9.0),
        "salinity": field(35.0),
        "normalVelocity": field(ACROSS[:, None], "nEdges"),
    }
    member, _ = read(tmp_path / "a.nc", MESH | ocean)
    assert member.layout.levels.values.tolist() == [5, 20, 50]
    gained = increments(member, temperature=1, velocityZonal=1)
    assert np.array_equal(gained["temperature"][0].sum(axis=1), count)
    assert np.array_equal(gained["normalVelocity"][0, :, 2] != 0, (count[PAIRS] == 3).all(axis=1))
