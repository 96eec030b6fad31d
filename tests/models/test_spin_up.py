"""The first ensemble of SPEEDY, and how the ranks spin it up."""

import logging
from datetime import timedelta

import numpy as np
import pytest
from support import TIME

from hpcda import Stopped
from hpcda.io import cache, console
from hpcda.models import spin_up
from hpcda.models.climatology import draw_members, first_truth, stream_of_states
from hpcda.models.speedy import Speedy
from hpcda.models.spin_up import complete
from hpcda.parallel.partition import Partition
from hpcda.parallel.simulated import simulate
from hpcda.parallel.world import World


def first_states(world, model, size, seed=0):
    truth = [first_truth(model, TIME, seed)] if world.is_last else []
    members, truth = draw_members(world, model, TIME, seed, Partition.even(size, world.size), truth)
    return [*members, *truth]


@pytest.mark.slow
def test_the_first_ensemble_is_like_unrelated_states_of_a_long_plain_run():
    """The reference has the full resolution throughout, and samples 12 days apart.

    A field's anomalies have ν = (Σλ)² / Σλ² degrees of freedom, which is also 1 over the mean
    squared correlation of unrelated states. So a variance from n states has a relative deviation
    of √(2 / ν(n − 1)), and two means differ in the square by σ²(1/n + 1/m)(1 ± √(2/ν)). Weather
    keeps a correlation ρ of at most 0.3 for six days, which divides n by (1 + ρ)/(1 − ρ).
    Every bound is four deviations.
    """
    model, day = Speedy(), timedelta(1)
    state, plain = model.forecast(model.at_rest()[None], TIME - 120 * day, TIME), []
    for _ in range(12):
        plain.append(state[0])
        for _ in range(12):
            state = model.forecast(state, TIME, TIME + day)
    drawn, slots = np.array(first_states(World(), model, 20)), model.layout.slots
    n, m = 20 * 0.7 / 1.3, len(plain)
    for slot in slots["u"].start + 4, slots["v"].start + 1, slots["T"].start + 4, -1:
        ours, theirs = (np.array(x)[:, slot] * np.sqrt(model.grid.area) for x in (drawn, plain))
        members, variance = ours[:-1], theirs.var(0, ddof=1).sum()
        pairs = np.corrcoef(theirs - theirs.mean(0))[np.triu_indices(m, 1)]
        deviation = np.sqrt(2 * pairs.var())  # √(2/ν)

        ratio = members.var(0, ddof=1).sum() / variance
        assert abs(ratio - 1) < 4 * deviation * np.sqrt(1 / (n - 1) + 1 / (m - 1))
        distance = ((members.mean(0) - theirs.mean(0)) ** 2).sum() / variance
        assert distance < (1 / n + 1 / m) * (1 + 4 * deviation)
        alike = np.corrcoef(ours - ours.mean(0))
        assert alike[-1, :-1].max() < 4 * pairs.std()  # the truth
        assert np.triu(alike, 1).max() < 0.3 + 4 * pairs.std()


@pytest.mark.slow
def test_the_states_depend_neither_on_the_ranks_nor_on_the_cache(tmp_path, monkeypatch):
    def on(ranks, folder):
        monkeypatch.setenv("HPCDA_CACHE", str(tmp_path / folder))
        parts = simulate(ranks, lambda world: first_states(world, Speedy(10), 11))
        return np.array([state for part in parts for state in part])

    alone = on(1, "one")
    assert len(np.unique(alone[:, 0, 0])) == 12
    assert np.array_equal(on(3, "three"), alone)
    assert np.array_equal(on(2, "three"), alone)


def test_when_one_rank_is_stopped_the_others_break_off_and_keep_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("HPCDA_CACHE", str(tmp_path))
    monkeypatch.setattr(spin_up, "SLICE", 0)

    def stopped():
        yield from (3, 2, 1)
        raise Stopped("by a signal")

    def program(world):
        work = stopped() if world.rank else stream_of_states(Speedy(10), TIME, 1)
        with pytest.raises(Stopped, match="by a signal"):
            complete([work], world)

    simulate(2, program)
    assert not list(cache.folder().iterdir())


@pytest.mark.parametrize("terminal", [True, False])
def test_only_a_terminal_gets_a_bar(monkeypatch, capsys, caplog, terminal):
    monkeypatch.setattr(console, "output_is_terminal", lambda: terminal)
    monkeypatch.setattr(spin_up, "SLICE", 0)
    work = iter(range(500, 0, -1))
    with caplog.at_level(logging.INFO, "hpcda"):
        complete([work])
    assert ("Spinning up:" in capsys.readouterr().out) == terminal
    assert len(caplog.records) == 1
