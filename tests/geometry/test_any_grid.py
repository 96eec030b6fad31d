"""A masked ocean is cycled, stored and examined on each kind of grid."""

import numpy as np
import pytest
from seas import DEPTHS, Sea
from support import results

import hpcda
from hpcda import diagnostics
from hpcda.experiment.job import run_job
from hpcda.forecasting import forecast
from hpcda.io.folder import RunFolder
from hpcda.io.trained import describe_grid
from hpcda.observations.table import Observations
from hpcda.operators import operator_for
from hpcda.parallel.simulated import simulate
from hpcda.report.fields import latest
from hpcda.report.geography import Raster
from hpcda.report.sampled_run import SampledRun

SETTINGS = {
    "model.name": "seas:Sea",
    "cycles": 3,
    "ensemble.size": 12,
    "localization.horizontal": 200,
    "observations.network": "dense",
    "output.members": True,
    "output.precision": "double",
}
GRIDS = ["mesh", "polar", "channel"]


def cycled(folder, grid, fill=np.nan, ranks=1, **more):
    settings = SETTINGS | {"model.options.grid": grid, "model.options.fill": fill} | more
    simulate(ranks, lambda world: run_job(world, None, settings, RunFolder(folder)))
    return hpcda.open_run(folder)


@pytest.fixture(scope="module", params=GRIDS)
def sea(request, tmp_path_factory):
    return Sea(request.param).layout, cycled(tmp_path_factory.mktemp("sea"), request.param)


@pytest.mark.parametrize(
    ("grid", "more"),
    [
        ("mesh", {"filter.weight_stride": 2, "inflation.adaptive": "local"}),
        ("mesh", {"filter.name": "lekf", "filter.averaging": 120}),
        ("mesh", {"filter.four_dimensional": True}),
        ("polar", {"filter.name": "ensrf", "inflation.seeding": 0.1}),
        ("channel", {"filter.weight_stride": 3}),
        ("channel", {"localization.unit": "grid", "localization.horizontal": 1.5}),
    ],
)
def test_neither_the_ranks_nor_what_the_land_holds_change_a_bit(tmp_path, grid, more):
    """The model itself checks that its land keeps its bits, and its ice its bounds."""
    one = cycled(tmp_path / "one", grid, **more)
    assert results(one) == results(cycled(tmp_path / "five", grid, 1e20, 5, **more))
    errors = one.scores.query("variable == 'u'").groupby(["time", "stage"]).rmse.mean()
    assert errors.iloc[-2] < errors.iloc[1] / 2  # the last analysis and the first background


def test_noise_spares_the_land_and_keeps_the_bounds(tmp_path):
    run = cycled(
        tmp_path, "mesh", 1e20, **{"ensemble.initial": "noise", "ensemble.initial_spread": 5}
    )
    ice = run.background.ice_members[0]
    assert (ice.min(), ice.max()) == (0, 0.99)


def test_a_run_resumes_with_nan_on_its_land(sea, tmp_path):
    _, run = sea
    cycled(tmp_path, run.settings["model"]["options"]["grid"], cycles=1)
    assert results(hpcda.run(out=tmp_path, resume=True, cycles=3)) == results(run)


def test_files_have_the_true_places_and_no_land(sea):
    layout, run = sea
    u = run.analysis.u.isel(time=0)
    places = [(0 * u[0].fillna(0) + u[name]).values.ravel() for name in ("lat", "lon")]
    assert np.array_equal(np.transpose(places), layout.grid.positions)
    assert np.array_equal(np.isnan(u.values).reshape(3, -1), layout.masked[:3])
    stations = run.departures.to_dataframe().query("variable == 'u'")
    assert stations.qc.isin([0, 1]).all()
    for depth, land in zip(DEPTHS, layout.masked, strict=False):
        found = {*map(tuple, stations[stations.depth_m == depth][["lat", "lon"]].values)}
        columns = layout.grid.thinned(2)
        assert found == {*map(tuple, layout.grid.positions[columns[~land[columns]]])}


def test_scores_forecasts_and_diagnostics_agree_over_the_sea(sea):
    layout, run = sea
    error = (run.analysis.u - run.truth.u)[-1, 2].values.ravel()
    wet = ~layout.masked[2]
    expected = np.sqrt(np.average(error[wet] ** 2, weights=layout.grid.area[wet]))
    last = "variable == 'u' and level == 300"
    assert run.scores.query(last).rmse.iloc[-1] == pytest.approx(expected)
    assert diagnostics.scores(run).query(last).rmse.iloc[-1] == pytest.approx(expected, 1e-4)
    start = str(run.analysis.time.values[-1].astype("datetime64[s]"))
    table = forecast(run, 0.25, first=start, last=start).query(last + " and source == 'mean'")
    assert table.query("against == 'truth'").rmse.tolist() == pytest.approx(
        [expected, 0.99 * expected]
    )
    assert diagnostics.innovation_consistency(run).loc["u"].index.tolist() == DEPTHS


def test_diagnostics_find_a_point_and_leave_the_land_out(sea):
    layout, run = sea
    column = np.flatnonzero(~layout.masked[2])[40]
    point = dict(zip(("lat", "lon"), layout.grid.positions[column], strict=True), level=50)
    members = diagnostics.members(run, "background").isel(time=-1)
    variance = members.u.var("member", ddof=1).values.reshape(3, -1)[1, column]
    found = [
        (diagnostics.correlation_map(members, "u", covariance=True, **point), variance),
        (
            diagnostics.single_observation_increment(run, "u", innovation=1, error=1, **point),
            variance / (variance + 1),
        ),
    ]
    for fields, expected in found:
        assert fields.u.values.reshape(3, -1)[1, column] == pytest.approx(expected)
    further = diagnostics.bred_vectors(run).u[-1], diagnostics.model_errors(run).u[-1]
    for field in (*further, diagnostics.e_dimension(run, half_width=0)[-1], found[1][0].u):
        assert np.array_equal(np.isnan(field.values).reshape(3, -1), layout.masked[:3])
    region = {"lat": (point["lat"],) * 2, "lon": (point["lon"],) * 2}
    assert diagnostics.area_mean(members.u[0, 1], region) == members.u[0, 1].values.flat[column]


def test_a_mesh_has_no_grid_points_to_count(tmp_path):
    with pytest.raises(hpcda.InputError, match="a Mesh has no rows"):
        cycled(tmp_path, "mesh", **{"localization.unit": "grid", "localization.horizontal": 2})


def test_3dvar_trains_and_analyses_on_a_masked_mesh(tmp_path):
    settings = {"model.name": "seas:Sea", "model.options.fill": np.nan, "filter.name": "3dvar"}
    run = hpcda.run(None, tmp_path, cycles=2, **settings)
    used = run.departures.to_dataframe().query("qc == 0")
    assert (used.value - used.analysis).std() < (used.value - used.background).std()


def test_trained_statistics_do_not_serve_another_order_of_columns_or_other_depths():
    layout = Sea().layout
    other = hpcda.Mesh(layout.grid.lat[::-1], layout.grid.lon[::-1])
    layouts = [
        hpcda.Layout.on_depth_levels(grid, layout.variables, depths)
        for grid, depths in [(layout.grid, DEPTHS), (other, DEPTHS), (layout.grid, [5, 50, 400])]
    ]
    assert len({*map(describe_grid, layouts)}) == 3


def test_a_map_shows_the_field_where_it_is_and_nothing_over_land(sea):
    layout, run = sea
    field = latest(SampledRun(run.path), "analysis", ["u"])["u"]
    assert field.level == DEPTHS[0]
    raster = Raster(field.axes)
    left, right, bottom, top = raster.chart.limits
    lat, lon = layout.grid.positions.T
    x, y = raster.chart.place(lat, lon)
    image = raster(np.where(layout.masked[0], np.nan, y).reshape(field.values.shape))[0]
    rows = np.linspace(top, bottom, 2 * len(image) + 1)[1::2]
    step = np.degrees(layout.grid.widest_step) if raster.chart is raster.extent else 1  # a cell
    assert np.nanmax(np.abs(image - rows[:, None])) < step / np.sqrt(2)  # a pole may be so far off
    row = ((top - y) / (top - bottom) * len(image)).astype(int).clip(0, len(image) - 1)
    place = ((x - left) / (right - left) * len(image.T)).astype(int).clip(0, len(image.T) - 1)
    assert np.isnan(image[row, place][layout.masked[0]]).all()
    assert np.isfinite(image[row, place][~layout.masked[0]]).mean() > 0.75  # all but the edge


def test_a_level_that_the_pressure_moves_onto_a_mask_gives_nothing():
    """850 hPa lies between the upper two levels over the sea, but here below the second."""
    masked = np.array([[0], [0], [1], [0]]).repeat(4, axis=1)
    variables = [hpcda.ATMOSPHERE[0], hpcda.ATMOSPHERE[-1]]
    grid = hpcda.RegionalGrid([0, 1], [0, 1])
    layout = hpcda.Layout(grid, variables, [0.5, 0.86, 0.95], masked=masked)
    table = Observations.of(np.array([[0.5, 0.5]]), variable="u", pressure=850.0)
    state = np.array([[10], [20], [1e20], [95000]]).repeat(4, axis=1)
    assert operator_for(layout, table)(state[None]) == 20
