"""Filters from outside the package, the guide's examples, and the mistakes that users make."""

import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pytest
import support
from member_files import Cf, analysed, changed
from support import (
    analyse,
    built,
    globe,
    localization,
    random_members,
    random_observations,
    results,
)

import hpcda
from hpcda.experiment.job import run_job
from hpcda.filters.letkf import Letkf
from hpcda.io.folder import RunFolder
from hpcda.parallel.simulated import simulate

GUIDE = (Path(__file__).parents[2] / "docs/your-scheme.md").read_text("utf-8")
FILES = dict(re.findall(r"Save this as `(\S+)`:\n\n```\w+\n(.*?)```", GUIDE, re.DOTALL))


@pytest.fixture
def guide(tmp_path):
    (folder := tmp_path / "own").mkdir()
    for name, text in FILES.items():
        (folder / name).write_text(text)
    return folder


def on_ranks(ranks, out, experiment="lorenz96", resume=False, **settings):
    def program(world):
        run_job(world, experiment, settings, RunFolder(out), resume, quiet=True)

    simulate(ranks, program)
    return results(out)


def stochastic(**options):
    exec(FILES["my_filters.py"], module := {"__name__": __name__})
    return module["Stochastic"](**options)


@dataclass
class Particle(hpcda.Filter):
    jitter: float = 0.1

    def setup(self):
        self.resamplings = 0

    def analyse(self, background, window):
        misfit = (window.observations.value - window.prediction.members) / window.assumed_error
        cost = self.context.total(misfit[:, window.used] ** 2 / 2)
        weight = np.exp(cost.min() - cost)
        chosen = self.context.random(window).choice(len(cost), len(cost), p=weight / weight.sum())
        self.resamplings += 1
        noise = self.jitter / self.resamplings * self.context.noise(window)
        return hpcda.Ensemble(background.members[chosen] + noise)

    def state(self):
        return {"resamplings": self.resamplings}

    def restore(self, state):
        self.resamplings = state["resamplings"]


def test_the_guides_examples_are_short():
    assert max(text.count("\n") for text in FILES.values()) <= 30


@pytest.mark.parametrize("ranks", [1, 3])
def test_the_guides_filter_has_the_mean_of_the_letkf(ranks):
    layout = globe()
    members, table = random_members(layout, 6), random_observations(layout, 60)
    reach = localization(layout, 2000, 0.3)

    def analysis(filter, world=None):
        return analyse(built(filter, layout, reach, 6, world), layout, members, table)[0]

    ours = simulate(ranks, lambda world: analysis(stochastic(), world))[0]
    assert np.array_equal(ours, analysis(stochastic()))
    support.assert_close(ours.mean(axis=0), analysis(Letkf()).mean(axis=0), members)


def test_perturbed_observations_give_the_kalman_filters_variance():
    """Three equal reports of error 1 leave 1 / (1 + 3) of a variance of 1."""
    layout, size = support.ring(4), 1000
    table = support.Observations.of(np.zeros((3, 1)), variable="x", value=0, error=1)
    members = random_members(layout, size)
    analysis, _ = analyse(built(stochastic(), layout, members=size), layout, members, table)
    assert analysis[:, 0, 0].var() == pytest.approx(0.25, rel=4 * np.sqrt(2 / size))


def test_a_filter_gets_the_presets_inflation(tmp_path):
    class Idle(hpcda.Filter):
        inflation = None  # only for a scheme is that the name of a step

        def analyse(self, background, window):
            assert self.inflation is None
            return background

    run = hpcda.run("lorenz96", tmp_path, cycles=1, filter=Idle)
    factor = run.settings["inflation"]["multiplicative"]
    assert factor > 1 and run.settings["localization"]["horizontal"] == 6
    np.testing.assert_allclose(run.analysis.x_spread, factor**0.5 * run.background.x_spread)


@pytest.mark.parametrize("name", ["learning.toml", "stochastic.toml"])
def test_the_guides_runs_resume_on_other_ranks_or_miss_their_module(guide, tmp_path, name):
    whole = on_ranks(1, tmp_path / "whole", guide / name, cycles=6)
    on_ranks(3, tmp_path / "parts", guide / name, cycles=3)
    assert on_ranks(2, tmp_path / "parts", None, resume=True, cycles=6) == whole
    assert whole != on_ranks(1, tmp_path / "plain", cycles=6)
    shutil.rmtree(guide)
    with pytest.raises(hpcda.InputError, match="does not hold the module my_"):
        hpcda.run(out=tmp_path / "parts", resume=True, cycles=7)


def test_a_filters_state_and_random_numbers_survive_a_resume(tmp_path):
    whole = on_ranks(1, tmp_path / "whole", cycles=4, filter=Particle(0.3))
    named = {"name": Particle, "options": {"jitter": 0.3}}
    on_ranks(3, tmp_path / "parts", cycles=2, filter=named)
    assert on_ranks(2, tmp_path / "parts", None, resume=True, cycles=4) == whole
    with pytest.raises(hpcda.InputError, match=r"filter.options was .*0\.3.* and is now .*0\.2"):
        hpcda.run(out=tmp_path / "parts", resume=True, cycles=5, filter=Particle(0.2))


def test_a_filter_analyses_member_files_alike_on_any_ranks(guide, tmp_path):
    paths, rows = Cf().write(tmp_path / "forecast"), [(30, 60, 850, "T", 262, 1)]
    own = {"filter": {"name": "my_filters:Stochastic", "path": guide}}
    alone, _ = analysed(paths, rows, tmp_path / "one", **own)
    shared, _ = simulate(2, lambda w: analysed(paths, rows, tmp_path / "two", world=w, **own))[0]
    assert "ta" in changed(paths[0], alone[0]) and not changed(alone[0], shared[0])


def raises_while_others_sum(self, background, window):
    if 0 not in self.context.band.columns:
        self.context.total(window.innovation)
    return {}["absent"] if 0 in self.context.band.columns else background


def sums_on_one_rank(self, background, window):
    if 0 in self.context.band.columns:
        self.context.total(window.innovation)
    return background


@pytest.mark.parametrize(
    ("step", "method", "message"),
    [
        ("analyse", lambda s, b, w: b.members, "type ndarray. It should end with"),
        ("analyse", lambda s, b, w: None, "returned None"),
        ("analyse", lambda s, b, w: hpcda.Ensemble(b.members[1:]), r"shape \(19, 1, "),
        ("analyse", lambda s, b, w: hpcda.Ensemble(b.members * np.nan), "NaN or infinity in"),
        ("analyse", raises_while_others_sum, r'at cycle 1:\n  File "\S+own_filters.*KeyError'),
        ("analyse", sums_on_one_rank, "does not communicate alike"),
        ("inflation", lambda s, w: np.nan, "the factor nan"),
        ("inflation", lambda s, w: np.ones(77), r"shape \(77,\)"),
        ("inflation", lambda s, w: s.context.total(1.0), "not their sum"),
        ("error_factor", lambda s, w: "large", "type str"),
        ("observation_bias", lambda s, w: np.nan, "the bias nan"),
        ("observation_bias", lambda s, w: np.ones(77), r"shape \(77,\)"),
        ("reweighted", lambda s, w: None, "returned None"),
        ("reweighted", lambda s, w: replace(w, assumed_error=0 * w.assumed_error), "the error 0"),
        ("state", lambda s: {"a": {}}, "a checkpoint holds numbers"),
        ("band_state", lambda s: {"a": np.ones(77)}, "last axis"),
    ],
)
def test_a_mistake_ends_all_ranks_with_one_message(tmp_path, step, method, message):
    kind = type("Mine", (hpcda.Filter if step == "analyse" else hpcda.Scheme,), {step: method})
    settings = {"filter": kind} if step == "analyse" else {"schemes": [kind]}

    def program(world):
        with pytest.raises(hpcda.RunError, match=f"(?s)Mine.{step}.*{message}") as caught:
            run_job(world, "lorenz96", settings | {"cycles": 1}, RunFolder(tmp_path), quiet=True)
        return str(caught.value), caught.value.on_all_ranks

    ((_, everywhere),) = set(simulate(3, program))
    assert everywhere


@pytest.mark.parametrize(
    ("filter", "message"),
    [
        ({"name": "absent_module:X"}, "there is no module absent_module"),
        ({"name": "json:JSONDecoder"}, "that is an hpcda.Filter"),
        ({"name": "mine.py:X"}, "no folder and no .py"),
        ({"name": "__main__:Gone"}, "a script or a notebook defined it"),
        ({"name": Particle, "options": {"jiter": 1}}, "its options are jitter"),
        ({"options": {"jitter": 1}}, "applies only to a filter of your own"),
        (type("Empty", (hpcda.Filter,), {}), "needs the method analyse"),
    ],
)
def test_what_is_no_filter_is_refused(tmp_path, filter, message):
    with pytest.raises(hpcda.InputError, match=message):
        hpcda.run("lorenz96", tmp_path / "run", filter=filter)
    assert not list(tmp_path.iterdir())


STUCK = """
import hpcda.parallel.watch
from mpi4py import MPI

hpcda.parallel.watch.PATIENCE = 1

class Stuck(hpcda.Filter):
    def analyse(self, background, window):
        assert MPI.COMM_WORLD.rank != 1, "not on this rank"
        {call}
        return background
"""


@pytest.mark.slow
@pytest.mark.parametrize("call", ["self.context.nearby(window)", "MPI.COMM_WORLD.allreduce(1)"])
def test_no_process_waits_for_one_that_has_failed(tmp_path, call):
    (tmp_path / "stuck.py").write_text(STUCK.format(call=call))
    arguments = "cycle", "lorenz96", "--set", "filter.name=stuck:Stuck", "--out", "run"
    said = support.hpcda(*arguments, ranks=2, status=1, cwd=tmp_path)
    assert said.stderr.count("AssertionError: not on this rank") == 1
