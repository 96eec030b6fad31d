import numpy as np
import pytest
from scipy.spatial import SphericalVoronoi

from hpcda import InputError, Mesh, RegionalGrid, gaussian_grid
from hpcda.geometry.grids import anchors, sample
from hpcda.geometry.metrics import unit_vectors
from hpcda.parallel.band import cut

RANDOM = np.random.default_rng(0)


def positions_of(vectors):
    x, y, z = vectors
    return np.degrees([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)]).T


def spiral(count):
    k = np.arange(count)
    return np.c_[np.degrees(np.arcsin((2 * k + 1) / count - 1)), k * 137.50776405 % 360]


def cubed_sphere(n):
    """With the points of the cube's edges on each face that meets there."""
    a, b = np.tan(np.meshgrid(*[np.linspace(-np.pi / 4, np.pi / 4, n)] * 2)).reshape(2, -1)
    faces = [np.roll([s + 0 * a, a, b], k, axis=0) for s in (1, -1) for k in range(3)]
    return positions_of(np.hstack(faces))


def refined(count):
    """Five times finer at one place than opposite it, by Schmidt's transform."""
    lat, lon = np.radians(spiral(count).T)
    sine = (2 / 3 + np.sin(lat)) / (1 + 2 / 3 * np.sin(lat))
    return positions_of(np.roll(unit_vectors(np.degrees([np.arcsin(sine), lon]).T), 1, axis=0))


GLOBAL = {
    "spiral": spiral(3000),
    "cubed": cubed_sphere(22),
    "refined": refined(6000),
    "gaussian": gaussian_grid(96).positions,
    "poles": np.mgrid[-90:91:3, 0:361:4].reshape(2, -1).T,
    "scattered": positions_of(RANDOM.normal(size=(3, 12000))),
}
ANYWHERE = positions_of(RANDOM.normal(size=(3, 5000)))


@pytest.mark.parametrize("name", GLOBAL)
def test_a_global_mesh_interpolates_everywhere_to_second_order(name):
    mesh = Mesh(*RANDOM.permutation(GLOBAL[name]).T)
    assert mesh.contains(ANYWHERE).all()
    field, wanted = unit_vectors(mesh.positions), unit_vectors(ANYWHERE)
    found = sample(mesh, field, ANYWHERE)
    assert np.allclose(found / np.linalg.norm(found, axis=0), wanted, atol=1e-9)
    assert np.abs(found - wanted).max() < mesh.widest_step**2 / 2
    assert np.allclose(sample(mesh, field, mesh.positions), field, atol=1e-12)
    apart = np.linalg.norm(field[:, anchors(mesh, ANYWHERE)] - wanted, axis=0)
    assert apart.max() < mesh.cell_radius
    assert np.allclose(np.square(field) @ mesh.area, 1 / 3, atol=2e-3)


def test_areas_are_those_of_the_voronoi_cells():
    cells = SphericalVoronoi(unit_vectors(GLOBAL["spiral"]).T).calculate_areas()
    assert np.allclose(Mesh(*GLOBAL["spiral"].T).area, cells / cells.sum(), rtol=0.01)


def test_a_stencil_depends_neither_on_the_order_of_columns_nor_on_other_positions():
    points = GLOBAL["gaussian"]
    order, field = RANDOM.permutation(len(points)), RANDOM.normal(size=len(points))
    found = sample(Mesh(*points.T), field, ANYWHERE)
    assert np.array_equal(sample(Mesh(*points[order].T), field[order], ANYWHERE[::-3]), found[::-3])


@pytest.mark.parametrize("step", [1, 0.002])
def test_a_regional_mesh_ends_at_its_edges_and_its_coasts(step):
    grid = RegionalGrid(40 + step * np.arange(20), 175 + step * np.arange(20))
    row, place = np.divmod(np.arange(400), 20)
    sea = ~((abs(row - 9) <= 2) & (abs(place - 9) <= 2) | (row > 15) & (place > 12))
    mesh = Mesh(*grid.positions[sea].T)
    inside = {(3.5, 3.5): True, (0, 4.5): True, (19, 0.5): True, (6, 9.5): True, (15, 17): True}
    inside |= {(9, 9): False, (6.5, 9): False, (17, 15): False, (-0.2, 5): False, (5, 19.2): False}
    assert mesh.contains([40, 175] + step * np.array([*inside])).tolist() == [*inside.values()]
    assert mesh.contains(mesh.positions).all()
    assert not mesh.contains(np.array([[-40.0, 0], [90, 0]])).any()
    assert np.allclose(mesh.area, grid.area[sea] / grid.area[sea].sum(), rtol=0.35)


def test_a_global_ocean_has_holes_where_its_continents_are():
    def inland(positions):
        return np.abs(unit_vectors(positions)[0]) - 0.8

    mesh = Mesh(*GLOBAL["spiral"][inland(GLOBAL["spiral"]) < 0].T)
    found, distance = mesh.contains(ANYWHERE), inland(ANYWHERE)
    assert found[distance < -0.05].all()
    assert not found[distance > 0.02].any()


@pytest.mark.parametrize("ranks", [3, 7, 40])
def test_bands_are_compact(ranks):
    """A disc of n cells has √(4πn) on its edge; scattered columns would all be there."""
    mesh = Mesh(*RANDOM.permutation(spiral(8000)).T)
    groups = mesh.compact_order(np.arange(8000)).reshape(-1, 8)
    owner = cut(mesh, groups, np.ones(len(groups)), ranks)
    assert np.abs(np.bincount(owner) - 8000 / ranks).max() <= 2 * 8  # a group at either end
    on_edge = np.unique(mesh.triangles[np.ptp(owner[mesh.triangles], axis=1) > 0])
    assert len(on_edge) < 2 * ranks * np.sqrt(4 * np.pi * 8000 / ranks)


@pytest.mark.parametrize(
    ("lat", "lon", "words"),
    [
        ([0, 1, 2], [0, 1], "shapes"),
        ([0, 1, np.nan], [0, 1, 0], "none missing"),
        ([0, 0, 0, 0], [0, 1, 2, 3], "one line"),
        (*np.radians(spiral(500).T), "radians"),
    ],
)
def test_a_bad_mesh_is_refused(lat, lon, words):
    with pytest.raises(InputError, match=words):
        Mesh(lat, lon).contains(ANYWHERE)
