"""The Huber norm."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar
from scipy.special import huber
from support import ring

import hpcda

MEMBERS = np.array([-1.0, 0.0, 1.0])[:, None, None]  # of variance 1


def analysed(value, error=1.0, **settings):
    report = {"site": 0, "variable": "x", "value": value, "error": error}
    settings |= {"observations.huber": 1.5, "observations.gross_error_limit": np.inf}
    return hpcda.analyse(MEMBERS, report, layout=ring(1), **settings)


@pytest.mark.parametrize("name", ["letkf", "ensrf"])
@pytest.mark.parametrize(("innovation", "increment"), [(2, 1), (3, 1.5), (4, 1.5), (-40, -1.5)])
def test_an_increment_grows_with_the_innovation_and_then_stays(name, innovation, increment):
    mean = analysed(innovation, filter__name=name).members.mean()
    assert mean == pytest.approx(increment, abs=1e-12)


@pytest.mark.parametrize(("value", "error", "inflation"), [(9, 2, 1), (5, 0.5, 1), (9, 2, 1.7)])
def test_one_observation_gives_the_least_huber_cost(value, error, inflation):
    best = minimize_scalar(lambda x: x**2 / (2 * inflation) + huber(1.5, (value - x) / error))
    mean = analysed(value, error, inflation__multiplicative=inflation).members.mean()
    assert mean == pytest.approx(best.x, abs=1e-6)


def test_a_good_observation_keeps_its_weight_where_the_background_is_poor():
    """Its innovation is 10 of its errors, and only one of the background's."""
    assert analysed(1.0, 0.1).departures.assumed_error.item() == 0.1
