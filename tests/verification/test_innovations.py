import numpy as np
import pytest
from scipy.stats import chisquare, norm
from support import AS_GIVEN, TINY, write_soundings

import hpcda
from hpcda import diagnostics
from hpcda.observations.quality import COMPARED

SETTLED = slice("2000-01-20", None)


@pytest.fixture(scope="module")
def real(tmp_path_factory):
    folder = tmp_path_factory.mktemp("real")
    rows = write_soundings(folder / "obs.csv")
    with (folder / "obs.csv").open("a") as file:
        file.write(rows[1].split(",sonde")[0] + ",sonde,blank,47,8,500,,T,,1\n")
    return hpcda.run(out=folder / "run", obs=folder / "obs.csv", **TINY | AS_GIVEN)


def test_with_exact_observations_a_rank_counts_the_members_below(tmp_path):
    exact = {"observations.errors": {"x": 1e-9}, "filter.name": "none", "ensemble.size": 5}
    run = hpcda.run("lorenz96", tmp_path, cycles=20, output__members=True, **exact)
    ranks = 1 + (run.background.x_members <= run.truth.x).sum("member").values.ravel()
    np.testing.assert_array_equal(run.departures["rank"], ranks)
    assert diagnostics.rank_histogram(run).to_dict() == dict(enumerate(np.bincount(ranks)[1:], 1))


def test_a_free_ensemble_is_flat_however_large_the_observations_errors(tmp_path):
    """Its members and the truth are draws from one climate. Five days apart they are unrelated."""
    free = {"observations.errors": {"x": 4.0}, "filter.name": "none", "ensemble.size": 9}
    run = hpcda.run("lorenz96", tmp_path, cycles=20, window_hours=120, model__sites=400, **free)
    histogram = diagnostics.rank_histogram(run)
    assert histogram.sum() == 8000
    assert chisquare(histogram).pvalue > 1e-3
    assert diagnostics.missing_rate(histogram) == pytest.approx(0, abs=0.02)
    row = diagnostics.innovation_consistency(run, "variable").loc["x"]
    assert row.predicted == pytest.approx(np.hypot(3.64, 4), rel=0.02)
    assert row.rms == pytest.approx(np.hypot(3.64 * (10 / 9) ** 0.5, 4), rel=0.03)


def test_a_filter_that_is_told_too_small_an_error_gets_the_u_that_theory_gives(tmp_path):
    run = hpcda.run("lorenz96", tmp_path, cycles=300, observations__assumed_error_factor=0.5)
    row = diagnostics.innovation_consistency(run, "variable", time=SETTLED).loc["x"]
    assert row.ratio == pytest.approx(2, rel=0.1)
    ends = (np.random.default_rng(0).standard_normal((20, 10_000))).max(axis=0)
    expected = 2 * norm.sf(ends / row.ratio).mean() - 2 / 21
    histogram = diagnostics.rank_histogram(run, time=SETTLED)
    assert diagnostics.missing_rate(histogram) == pytest.approx(expected, abs=0.02)


def test_a_tuned_filter_is_consistent(kept_ring):
    assert diagnostics.innovation_consistency(kept_ring, time=SETTLED).ratio.item() == (
        pytest.approx(1, abs=0.03)
    )
    assert abs(diagnostics.missing_rate(diagnostics.rank_histogram(kept_ring, time=SETTLED))) < 0.02


def test_the_kalman_filter_has_a_rank_for_each_of_its_members(tmp_path):
    run = hpcda.run("lorenz96", tmp_path, cycles=2, filter__name="kalman")
    assert len(diagnostics.rank_histogram(run)) == 42


def test_innovations_are_grouped_and_chosen_as_pandas_would(real):
    table = real.departures.to_dataframe()
    assert table.query("station == 'blank'")["rank"].tolist() == [0]
    table = table[table.qc.isin(COMPARED)].assign(d=lambda t: t.value - t.background)
    found = diagnostics.innovation_consistency(real)
    assert found["count"].sum() == len(table) == diagnostics.rank_histogram(real).sum()
    rows = table.query("variable == 'T' and pressure_hPa == 500")
    predicted = np.sqrt((rows.background_spread**2 + 1).mean())
    expected = len(rows), rows.d.mean(), np.sqrt((rows.d**2).mean()), predicted
    assert found.loc["T", 500].iloc[:4].tolist() == pytest.approx(expected)

    rows = table.query("variable == 'u' and pressure_hPa < 600 and qc == 0 and time.dt.hour == 12")
    chosen = {"variable": "u", "pressure": (600, 0), "time": "1989-01-01T12", "platform": "sonde"}
    histogram = diagnostics.rank_histogram(real, assimilated_only=True, **chosen)
    assert histogram[histogram > 0].to_dict() == rows["rank"].value_counts().to_dict()

    squares = (table.d**2).groupby(table.variable).mean()
    dte = (squares["u"] + squares["v"] + 1004.7 / 290 * squares["T"]) / 2
    assert diagnostics.rm_dte_at_soundings(real) == pytest.approx(dte**0.5)


def test_what_is_not_there_is_named(real, tmp_path):
    with pytest.raises(hpcda.InputError, match=r"no observation .* with platform ship"):
        diagnostics.rank_histogram(real, platform="ship")
    with pytest.raises(hpcda.InputError, match="real observations and no truth"):
        diagnostics.errors(real)
    assert diagnostics.scores(real).rmse.isna().all()
    run = hpcda.run("lorenz96", tmp_path, cycles=1, output__departures=False)
    with pytest.raises(hpcda.InputError, match=r"output\.departures=true"):
        diagnostics.innovation_consistency(run)
