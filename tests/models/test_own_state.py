"""Models that keep state of their own, a truth from another model, and runs that blow up."""

import json
from dataclasses import dataclass, replace
from datetime import timedelta

import numpy as np
import pytest
from support import results

import hpcda
from hpcda.experiment.job import run_job
from hpcda.forecasting import forecast
from hpcda.io.folder import RunFolder
from hpcda.parallel.simulated import simulate
from hpcda.report.sampled_run import SampledRun
from hpcda.report.verdict import verdict_on

SIZE = 4


@dataclass
class Still(hpcda.Model):
    growth: float = 1.0

    layout = hpcda.Layout(hpcda.Ring(6), [hpcda.Variable(n, typical_error=1.0) for n in "xy"])

    def first_state(self, time, random):
        return random.normal(size=self.layout.shape)

    def forecast(self, states, start, end):
        return self.growth * states


@dataclass
class Clock(Still):
    """Its y is the hours that its own object has run, plus 100 times its member's number."""

    number: int = -1
    fails_at: float = -1.0

    spin_up, hours = timedelta(days=1), 0.0

    def for_member(self, number):
        return replace(self, number=number)

    def forecast(self, states, start, end):
        assert len(states) == 1
        self.hours += (end - start) / timedelta(hours=1)
        states[:, 1] = 100 * self.number + self.hours
        return states * np.nan if self.hours == self.fails_at else states


class Saved(Clock):
    def save(self, folder):
        (folder / "deep").mkdir()
        (folder / "deep/hours").write_text(json.dumps(self.hours))

    def load(self, folder):
        self.hours = json.loads((folder / "deep/hours").read_text())

    def with_shorter_step(self, factor):
        return replace(self, fails_at=-1.0)


def cycled(out, model, ranks=1, resume=False, **settings):
    if not resume:
        settings = {"model": model, "cycles": 4, "ensemble.size": SIZE} | settings
        settings |= {"output.members": True}
    simulate(
        ranks, lambda world: run_job(world, None, settings, RunFolder(out), resume, quiet=True)
    )
    return hpcda.open_run(out)


SPREAD = {"observations.times": "spread", "filter.four_dimensional": True}


@pytest.mark.parametrize(
    ("model", "settings"),
    [
        (Saved(), {}),
        (Saved(), SPREAD),
        (Clock(), SPREAD),
        (Saved(fails_at=6.0), {}),
        (Saved(fails_at=12.0), SPREAD),
        (Saved(fails_at=10.0), SPREAD),
        (Saved(), {"ensemble.initial": "noise", "ensemble.initial_lag_hours": 12.0}),
        (Saved(), {"model_error.name": "augmented"}),
    ],
)
def test_each_object_has_run_for_as_long_as_its_member(tmp_path, model, settings):
    run, hours = cycled(tmp_path, model, 2, **settings), 6 * np.arange(1, 5)
    assert np.array_equal(run.truth.y[:, 0], 100 * SIZE + hours)
    if "model_error.name" not in settings:
        assert np.array_equal(run.background.y_members[..., 0], hours[:, None] + [0, 100, 200, 300])


def test_the_state_resumes_on_other_ranks_and_serves_forecasts(tmp_path):
    whole = cycled(tmp_path / "whole", Saved(), **SPREAD)
    cycled(tmp_path / "parts", Saved(), 5, cycles=2, **SPREAD)
    assert results(cycled(tmp_path / "parts", None, 3, True, cycles=4)) == results(whole)
    forecast(whole.path, 0.5, first="2000-01-02T00:00Z")
    table = hpcda.open_run(whole.path).forecasts.query("variable == 'y' and lead_hours > 0")
    # New objects, of member 0 and of all four, against a truth that goes on from its checkpoint.
    biases = table.bias.round(9).tolist()
    assert biases.count(0 - 424) == biases.count(150 - 424) == 2


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ({"for_member": lambda self, number: None}, "returned None, which is no model"),
        ({"for_member": lambda self, number: self}, "would share its state"),
        ({"load": hpcda.Model.load}, "needs both save"),
        ({"save": lambda self, folder: 1 / (self.number - 3)}, "(?s)save, for member 3.*ZeroDiv"),
    ],
)
def test_a_mistake_is_named(tmp_path, methods, message):
    with pytest.raises((hpcda.InputError, hpcda.RunError), match=message):
        cycled(tmp_path, type("Mine", (Saved,), methods), 2)


def test_a_models_communicator_holds_one_rank():
    assert Still().comm.allgather("only") == ["only"]


def test_the_truth_may_come_from_another_model(tmp_path):
    run = cycled(tmp_path / "run", Still(), truth=Still(0.5), filter__name="none")
    assert np.array_equal(run.truth.x[1], 0.5 * run.truth.x[0])
    assert np.array_equal(run.analysis.x[1], run.analysis.x[0])
    with pytest.raises(hpcda.InputError, match="differs from the model's in its variables"):
        hpcda.run("lorenz96", tmp_path / "other", truth=Still)


def test_a_run_that_blows_up_says_so_and_fails_across_a_resume(tmp_path):
    """The members grow tenfold in a cycle, so after five they are 10,000 times their first size."""
    unobserved = {"truth": Still, "observations.errors": {"x": 1e9, "y": 1e9}}
    cycled(tmp_path, Still(10.0), cycles=3, **unobserved)
    with pytest.raises(hpcda.RunError, match=r"blown up at cycle [45] .* error in x") as caught:
        cycled(tmp_path, None, 2, True, cycles=12)
    assert caught.value.on_all_ranks
    assert verdict_on(SampledRun(tmp_path)).headline.startswith("Blown up")


def test_a_state_that_grows_while_it_is_tracked_has_not_blown_up(tmp_path):
    run = cycled(tmp_path, Still(2.0), cycles=15, **{"ensemble.size": 20})
    assert abs(run.truth.x[-1]).max() > 1e4


def test_the_progress_and_the_closing_line_show_every_variable(tmp_path, capsys):
    errors = hpcda.run(out=tmp_path, model=Still, cycles=2).scores.query("stage == 'analysis'")
    x, y = errors.rmse.iloc[-2:]
    said = capsys.readouterr().out
    assert f"error: x {x:.3f}, y {y:.3f}" in said
    assert f"to {x:.3f}; of y " in said
