from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import support
from mishaps import Mishap

import hpcda
import hpcda.diagnostics
from hpcda.cli import main
from hpcda.parallel.simulated import simulate
from hpcda.sweeping.side_by_side import Job, SharedStopper, run_side_by_side

RING = {"cycles": 8, "ensemble.size": 5}
NEAR = {"ensemble.initial": "noise", "ensemble.size": 20}
SIZES = {"localization.horizontal": [2.0, 4.0], "seed": [1, 2]}


def sweep(out, over=SIZES, **changes):
    return hpcda.sweep("lorenz96", out, over=over, **RING | changes)


def mishaps(*kinds, unless=""):
    return {"schemes": [[Mishap(kind, str(unless))] for kind in kinds]}


def stamps(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("*/summary.json")}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    sweep(out := tmp_path_factory.mktemp("sweep"))
    return (out / "sweep.csv").read_bytes()


@pytest.mark.parametrize(("spin_up", "scored"), [(None, 4), (1, 7)])
def test_a_twins_rmse_is_the_mean_error_of_an_ordinary_runs_later_analyses(
    tmp_path, spin_up, scored
):
    table = sweep(tmp_path / "sweep", {"seed": [3]}, spin_up=spin_up)
    alone = hpcda.run("lorenz96", tmp_path / "alone", seed=3, **RING)
    errors = np.sqrt(((alone.analysis.x - alone.truth.x) ** 2).mean("site"))
    assert table.rmse.item() == pytest.approx(errors[-scored:].mean().item(), rel=1e-12)
    swept = hpcda.open_run(tmp_path / "sweep" / table.run.item())
    assert swept.summary["checksum"] == alone.summary["checksum"]


def test_speedy_is_ranked_by_z500_or_by_the_variable_asked_for(tmp_path):
    settings = {"over": {"seed": [0]}, "cycles": 2, "output.fields": True} | support.TINY
    for score, name in (None, "z500"), ("T", "T"):
        table = hpcda.sweep("speedy", tmp_path, score=score, **settings)
        errors = hpcda.diagnostics.errors(tmp_path / "seed=0")[name].isel(time=1)
        expected = np.sqrt((hpcda.diagnostics.rms(errors) ** 2).mean()).item()
        assert table.rmse.item() == pytest.approx(expected, rel=1e-4)


def write_reports(path, seed=0):
    times = pd.date_range("2000-01-01T06:00", periods=4, freq="6h").repeat([10, 9, 19, 5])
    random = np.random.default_rng(seed)
    columns = {"site": random.permutation(43) % 40, "value": random.normal(2, 3, 43), "error": 2}
    pd.DataFrame({"time": times, "variable": "x"} | columns).to_csv(path, index=False)
    return path


def test_real_observations_rank_by_the_backgrounds_misfit(tmp_path):
    settings = {"obs": write_reports(tmp_path / "obs.csv"), "output.departures": True}
    over, out = {"ensemble.size": [5]}, tmp_path / "sweep"
    pooled, of_x = (
        hpcda.sweep("lorenz96", out, over=over, score=s, **settings) for s in (None, "x")
    )
    rows = hpcda.open_run(out / "ensemble.size=5").departures
    sizes = abs(rows.value - rows.background).values
    third, fourth = np.median(sizes[19:38]), np.median(sizes[38:])
    misfit = np.sqrt((19 * third**2 + 5 * fourth**2) / 24) / scipy.stats.norm.ppf(0.75)
    assert (of_x.rmse.item(), pooled.rmse.item()) == pytest.approx((misfit, misfit / 2), rel=1e-5)

    write_reports(tmp_path / "obs.csv", seed=1)
    with pytest.raises(hpcda.InputError, match="input files differ"):
        hpcda.sweep("lorenz96", out, over=over, **settings)


@pytest.mark.parametrize(
    ("over", "changes", "message"),
    [
        ({"ensemble.size": [5, -1]}, {}, "with ensemble.size = -1: "),
        ({"observations.network": ["all", "hlaf"]}, {}, "with observations.network = hlaf: "),
        ({"filter.name": ["lekf", "ensrf"]}, {"filter.averaging": 1.0}, "ensrf: .* be ignored"),
        ({"seed": [1]}, {"score": "T"}, "T cannot be scored; choose among x"),
        ({"cycles": [8, 4]}, {"spin_up": 4}, "cycles = 4: the spin-up is 4 cycles"),
    ],
)
def test_a_bad_combination_is_found_before_any_is_run(tmp_path, over, changes, message):
    with pytest.raises(hpcda.InputError, match=message):
        hpcda.sweep("lorenz96", tmp_path / "sweep", over=over, **changes)
    assert not [*tmp_path.iterdir()]


def test_runs_that_blow_up_are_marked_and_the_rest_go_on(tmp_path):
    table = sweep(tmp_path, over := mishaps("explode", "overflow", "none"), **NEAR)
    assert table.diverged.tolist() == [True, True, False]
    assert np.isinf(table.rmse).tolist() == [True, True, False]
    assert table.verdict[0] == "blown up"
    before = (tmp_path / table.run[0] / "experiment.toml").stat().st_mtime_ns
    pd.testing.assert_frame_equal(sweep(tmp_path, over, **NEAR), table)
    assert (tmp_path / table.run[0] / "experiment.toml").stat().st_mtime_ns == before


def test_a_filter_that_loses_the_truth_is_marked(tmp_path):
    """Three members cannot span Lorenz-96's 13 growing directions without localisation."""
    settings = {"cycles": 100, "ensemble.size": 3, "inflation.multiplicative": 1.3}
    table = sweep(tmp_path, {"localization.horizontal": [np.inf, 1.0]}, **settings)
    assert table.diverged.tolist() == [True, False]
    assert table.rmse[0] > 1 > table.rmse[1]  # the observations' error


def test_a_filter_that_was_lost_for_a_while_is_marked_too(tmp_path):
    """Every site is observed, so a filter that knows of its error is no worse than the reports."""
    table = sweep(tmp_path, mishaps("stray", "none"), cycles=6, spin_up=2, **NEAR)
    assert table.diverged.tolist() == [True, False]


def test_a_failure_is_raised_after_the_rest_and_is_tried_again(tmp_path):
    over = mishaps("fail", "none", unless=tmp_path / "mended")
    with pytest.raises(hpcda.RunError, match="licence server is down"):
        sweep(tmp_path / "sweep", over)
    table = pd.read_csv(tmp_path / "sweep" / "sweep.csv")
    assert (table.verdict[0], table.rmse.isna().tolist()) == ("failed", [True, False])
    (tmp_path / "mended").touch()
    assert sweep(tmp_path / "sweep", over).rmse.tolist() == pytest.approx([table.rmse[1]] * 2)


def test_more_values_and_more_cycles_build_on_what_is_done(tmp_path, undisturbed):
    sweep(tmp_path, {"localization.horizontal": [2.0]}, cycles=1)
    sweep(tmp_path, SIZES | {"seed": [2]}, cycles=5)
    sweep(tmp_path, SIZES | {"seed": [2]})
    before = stamps(tmp_path)
    sweep(tmp_path)
    assert (len(before), len(stamps(tmp_path))) == (3, 5)
    assert before.items() < stamps(tmp_path).items()
    assert (tmp_path / "sweep.csv").read_bytes() == undisturbed


def test_nothing_else_is_mixed_into_a_folder(tmp_path):
    sweep(out := tmp_path / "sweep", {"seed": [1]}, inflation__rtps=0.5)
    table = (out / "sweep.csv").read_bytes()
    for over, changes, message in [
        ({"seed": [1, 2]}, {}, "inflation.rtps was 0.5 and is now 0.0"),
        ({"seed": [1]}, {"inflation.rtps": 0.5, "cycles": 6}, "cycles was 8 and is now 6"),
        (SIZES, {}, "holds a sweep over seed"),
    ]:
        with pytest.raises(hpcda.InputError, match=message):
            sweep(out, over, **changes)
    assert (out / "sweep.csv").read_bytes() == table
    with pytest.raises(hpcda.InputError, match="is no sweep's"):
        sweep(out / "seed=1")


def test_a_time_limit_stops_at_a_checkpoint_and_every_job_makes_progress(tmp_path, undisturbed):
    for lines in 3, 5:
        with pytest.raises(hpcda.Stopped, match="time limit, with 4 runs to finish"):
            sweep(tmp_path, time_limit=1e-9)
        (scores,) = tmp_path.glob("*/scores.csv")
        assert len(scores.read_text().splitlines()) == lines
    assert set(pd.read_csv(tmp_path / "sweep.csv").verdict) == {"unfinished"}
    sweep(tmp_path)
    assert (tmp_path / "sweep.csv").read_bytes() == undisturbed


def command(out, kinds, *more):
    entries = [f'[{{name = "mishaps:Mishap", options = {{kind = "{kind}"}}}}]' for kind in kinds]
    return "sweep", "lorenz96", "--over", f"schemes={','.join(entries)}", "--out", str(out), *more


def test_teams_of_ranks_write_the_bytes_of_one(tmp_path, monkeypatch):
    """Three ranks make a team of two, whose run may be the one that blows up, and one of one."""
    monkeypatch.chdir(Path(__file__).parents[1])
    kinds, cycles = ("explode", "none"), ("--set", "cycles=8")
    assert main(command(tmp_path / "one", kinds, *cycles)) == 0
    support.hpcda(*command(tmp_path / "three", kinds, *cycles), ranks=3)
    one, three = ((tmp_path / name / "sweep.csv").read_bytes() for name in ("one", "three"))
    assert one == three
    assert not [*(tmp_path / "three").glob(".*")]


@pytest.mark.slow
def test_a_signal_to_one_rank_stops_the_other_ranks_runs_too(tmp_path, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[1])
    endless = command(tmp_path, ("signal", "none"), "--set", "cycles=1000000")
    result = support.hpcda(*endless, ranks=2, status=75)
    assert result.stderr.count("stopped by SIGUSR1, with 2 runs to finish") == 1


def test_whoever_is_free_takes_the_longest_run_that_is_left(tmp_path):
    """Simulated ranks take turns only when they meet, so here the first is always free."""
    order = []

    def program(world):
        def job(cycles):
            note = lambda: order.append((world.rank, cycles))  # noqa: E731
            return Job("", "lorenz96", {"cycles": cycles}, tmp_path / str(cycles), cycles, note)

        run_side_by_side(world, [job(1), job(3), job(2)], tmp_path, SharedStopper())

    simulate(2, program)
    assert order == [(0, 3), (0, 2), (0, 1)]
