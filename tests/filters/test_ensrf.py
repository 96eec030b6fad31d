import numpy as np
import plain
import pytest
from support import (
    analyse,
    assert_close,
    built,
    globe,
    localization,
    random_members,
    random_observations,
    ring,
)

from hpcda.filters import ensrf
from hpcda.filters.ensrf import Ensrf


@pytest.mark.parametrize("size", [2, 3, 12, 50])
def test_without_localisation_it_is_the_kalman_filter(size):
    layout = ring(10)
    members, observations = random_members(layout, size), random_observations(layout, 14)
    analysis, _ = analyse(
        built(Ensrf(), layout, localization(layout), size), layout, members, observations, 1.2
    )
    mean, covariance = plain.kalman(members, observations, 1.2)
    np.testing.assert_allclose(analysis[:, 0].mean(0), mean, rtol=0, atol=1e-12)
    np.testing.assert_allclose(np.cov(analysis[:, 0].T), covariance, rtol=0, atol=1e-12)


@pytest.mark.parametrize("count", [0, 1, 300])
@pytest.mark.parametrize("vertical", [0.25, np.inf])
@pytest.mark.parametrize("taper", ["gaspari-cohn", "gaussian", "cutoff"])
def test_agrees_with_the_plain_filter(taper, vertical, count, monkeypatch):
    monkeypatch.setattr(ensrf, "PAIRS_AT_ONCE", 500)
    layout = globe()
    members, observations = random_members(layout, 11), random_observations(layout, count)
    filter = built(Ensrf(), layout, localization(layout, 1800.0, vertical, taper), 11)
    analysis, window = analyse(filter, layout, members, observations)
    assert_close(analysis, plain.ensrf(layout, members, window, taper, 1800.0, vertical), members)


def test_inflation_leaves_points_out_of_reach_alone():
    layout = ring(30)
    members, observation = random_members(layout, 6), random_observations(layout, 1)
    filter = built(Ensrf(), layout, localization(layout, 2, taper="cutoff"), 6)
    assert (analyse(filter, layout, members, observation, 2.0)[0] != members).any(
        axis=(0, 1)
    ).sum() == 5
