"""The compiled kernels against the equations, at sizes round the edges of their vectors."""

import statistics
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import plain
import pytest
from hypothesis import given
from hypothesis import strategies as st
from observations.formats.made_up import quick
from support import (
    TIME,
    analyse,
    assert_close,
    built,
    globe,
    localization,
    random_members,
    random_observations,
    ring,
)

from hpcda._compiled.fields import moments
from hpcda._compiled.tapers import NAMES, Taper
from hpcda.filters.ensrf import Ensrf
from hpcda.filters.letkf import Letkf
from hpcda.models.speedy import Speedy
from hpcda.parallel.simulated import simulate

TAPERS = st.sampled_from(NAMES)
FILTERS = {"letkf": (Letkf, plain.letkf), "ensrf": (Ensrf, plain.ensrf)}


@st.composite
def problems(draw):
    """A layout, its members, observations, and the taper with its two lengths."""
    if draw(st.booleans()):
        layout, lengths = ring(draw(st.integers(4, 35))), (draw(st.floats(0.2, 20)), np.inf)
    else:
        layout, lengths = globe(8), (draw(st.floats(300, 9000)), draw(st.floats(0.05, 2)))
    size, seed = draw(st.integers(2, 19) | st.integers(62, 68)), draw(st.integers(0, 999))
    count = draw(st.integers(0, 3) | st.integers(4, 60))
    members = random_members(layout, size, seed)
    return layout, members, random_observations(layout, count, seed + 1), draw(TAPERS), lengths


@pytest.mark.parametrize("name", FILTERS)
@quick(25)
@given(problems())
def test_a_filter_is_its_equations(name, problem):
    (kind, reference), (layout, members, observations, taper, lengths) = FILTERS[name], problem
    filter = built(kind(), layout, localization(layout, *lengths, taper), len(members))
    analysis, window = analyse(filter, layout, members, observations)
    assert_close(analysis, reference(layout, members, window, taper, *lengths), members, 1e-9)
    assert (analysis.std(axis=0) <= members.std(axis=0) * (1 + 1e-9)).all()


@pytest.mark.parametrize("name", FILTERS)
@quick(20)
@given(problems(), st.integers(2, 7))
def test_any_number_of_ranks_gives_the_bits_of_one(name, problem, ranks):
    layout, members, observations, taper, lengths = problem

    def program(world):
        filter = built(
            FILTERS[name][0](), layout, localization(layout, *lengths, taper), len(members), world
        )
        return analyse(filter, layout, members, observations, 1.1)[0].tobytes()

    assert set(simulate(ranks, program)) == {program(None)}


@quick(100)
@given(TAPERS, st.floats(1e-3, 1e5), st.lists(st.floats(0, 5), min_size=1, max_size=20))
def test_a_taper_falls_from_one_to_zero(name, length, multiples):
    taper = Taper(name)
    distance = np.sort([0, *multiples, 1.001 * taper.reach]) * length
    weights = taper(distance, length)
    assert (weights[0], weights[-1]) == (1, 0)
    assert weights.min() >= 0
    assert np.diff(weights).max() < 1e-14


@quick(100)
@given(st.lists(st.floats(-10, 10), min_size=2, max_size=40), st.sampled_from([0, 1e5, 1e9]))
def test_the_spread_survives_a_large_mean(values, offset):
    values = [value + offset for value in values]
    mean, spread = moments(np.array(values)[:, None])
    rounding = 1e-14 * (offset + 10)
    assert mean.item() == pytest.approx(statistics.mean(values), abs=rounding)
    assert spread.item() == pytest.approx(statistics.stdev(values), abs=rounding)


def test_a_forecast_leaves_the_processors_arithmetic_as_it_was():
    """Or a rank that has a member would compute otherwise than one that has none."""

    def tiny_sum_after_a_forecast():
        model = Speedy(10)
        model.forecast(model.at_rest()[None], TIME, TIME + timedelta(hours=1))
        return (np.array([1], np.int64).view(float) + 0.0).view(np.int64).item()

    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(tiny_sum_after_a_forecast).result() == 1
