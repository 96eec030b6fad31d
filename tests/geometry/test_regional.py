import numpy as np
import pytest
from seas import on_polar_map

from hpcda import ATMOSPHERE, GlobalGrid, InputError, Layout, Mesh, ProjectedGrid, RegionalGrid
from hpcda.geometry.grids import sample
from hpcda.geometry.metrics import GreatCircle, chord
from hpcda.observations.table import Observations
from hpcda.operators import operator_for


def test_a_projected_grid_finds_the_place_that_the_projection_gives():
    grid = ProjectedGrid(*on_polar_map(*np.mgrid[:10, :14]))
    place = np.random.default_rng(0).uniform(-3, 16, (2, 500))
    positions = np.transpose(on_polar_map(*place))
    inside = ((place >= 0) & (place <= [[9], [13]])).all(axis=0)
    assert np.array_equal(grid.contains(positions), inside)
    np.testing.assert_allclose(grid.locate(positions)[:, inside], place[:, inside], atol=2e-3)
    assert grid.contains(grid.positions).all()
    assert not grid.contains(grid.positions * [-1, 1] + [0, 180]).any()


@pytest.mark.parametrize("west", [-10, 170, 350])
def test_a_regional_grid_is_bilinear_across_any_meridian(west):
    grid = RegionalGrid([10, 20, 40], west + np.arange(0, 21, 5))
    positions = np.array([[15, west + 3], [40, west + 20], [33, west + 12], [15, west - 1]]) % 360
    field = np.add.outer(2 * grid.lat, grid.lon - west).ravel()
    columns, weights = grid.stencil(positions)
    np.testing.assert_allclose((field[columns] * weights).sum(axis=1)[:3], [33, 100, 78])
    assert grid.contains(positions).tolist() == [True, True, True, False]


def test_a_polar_map_has_the_areas_and_directions_of_its_projection():
    lat, lon = on_polar_map(*np.mgrid[:10, :14])
    grid, cell = ProjectedGrid(lat, lon), np.square(1 + np.sin(np.radians(lat.ravel())))
    np.testing.assert_allclose(grid.area, cell / cell.sum(), rtol=3e-3)
    turn = -np.radians(lon.ravel())
    np.testing.assert_allclose(grid.rotation(), [np.cos(turn), np.sin(turn)], atol=1e-3)


@pytest.mark.parametrize("kind", [ProjectedGrid, Mesh])
def test_a_flow_across_the_pole_is_interpolated_as_a_vector(kind):
    def flow(lon):
        return 20 * np.array([np.cos(np.radians(lon)), -np.sin(np.radians(lon))])

    grid = kind(*on_polar_map(*np.mgrid[:10, :14]))
    layout = Layout(grid, ATMOSPHERE[:2], [0.5])
    places = np.array([[89.9, 0], [89.5, 100], [89, 200], [86, 300]])
    table = Observations.of(np.tile(places, (2, 1)), variable=np.repeat(["u", "v"], 4), sigma=0.5)
    found = operator_for(layout, table)(flow(grid.positions[:, 1])[None])
    np.testing.assert_allclose(found[0], flow(places[:, 1]).ravel(), atol=0.2)


@pytest.mark.parametrize(("west", "step"), [(0, 30), (-10, 2), (350, 2), (175, 0.01)])
def test_a_channel_is_the_same_across_its_seam_as_anywhere(west, step):
    grid = RegionalGrid(50 + np.arange(5) * min(step, 2), west + step * np.arange(12), True)
    seam = np.array([[50, west + 11.25 * step], [50, west - 0.75 * step]]) % 360
    assert grid.contains(seam).all()
    np.testing.assert_allclose(sample(grid, np.arange(60.0), seam), 0.75 * 11)
    assert grid.contains(np.array([[50, west + 14 * step]]) % 360) == (step == 30)
    metric, plain = grid.metric, GreatCircle()
    points = metric.points(grid.positions)
    apart = metric.distance(points[:, :, None], points[:, None])
    rolled = np.roll(apart.reshape(5, 12, 5, 12), 5, axis=(1, 3))
    np.testing.assert_allclose(rolled.reshape(60, 60), apart, atol=1e-8)
    np.testing.assert_allclose(
        apart[0, 14], plain.distance(*plain.points(grid.positions[[0, 14]]).T)
    )
    chords = np.linalg.norm(points[:3, :, None] - points[:3, None], axis=0)
    assert (chords <= chord(np.vectorize(metric.angle)(apart))).all()


def test_a_band_round_the_globe_ends_at_its_last_rows():
    grid = GlobalGrid(np.arange(-60, 61, 10), np.arange(0, 360, 10))
    assert grid.contains(np.array([[60, 355], [75, 20], [-61, 0]])).tolist() == [True, False, False]
    steps = grid.in_steps()
    assert steps.distance(*steps.points(np.array([[60, 0], [60, 180]])).T) == 18


@pytest.mark.parametrize("shape", [(2, 3), (6,), (1, 6), (2, 2, 3), (9, 6), (9, 2, 3)])
def test_a_mask_may_have_any_natural_shape(shape):
    grid, land = RegionalGrid([0, 1], [0, 1, 2]), [0, 0, 1, 0, 1, 1]
    layout = Layout(grid, ATMOSPHERE, [0.3, 0.9], masked=np.resize(land, shape))
    assert layout.masked.dtype == bool
    assert layout.masked.tolist() == [land] * 9
    for wrong in (np.zeros((3, 2), bool), np.full(shape, 0.5)):
        with pytest.raises(InputError, match="mask should"):
            Layout(grid, ATMOSPHERE, [0.3, 0.9], masked=wrong)
