import numpy as np
import plain
import pytest
from scipy.integrate import solve_ivp
from support import analyse, built, random_members, random_observations, ring

import hpcda
from hpcda.filters.kalman import Kalman


def test_the_update_is_kalmans():
    layout = ring(9)
    members, observations = random_members(layout, 10), random_observations(layout, 6)
    analysis, _ = analyse(built(Kalman(), layout), layout, members, observations, 1.3)
    mean, covariance = plain.kalman(members, observations, 1.3)
    np.testing.assert_allclose(analysis[:, 0].mean(0), mean, atol=1e-12)
    np.testing.assert_allclose(np.cov(analysis[:, 0].T), covariance, atol=1e-12)


def test_the_covariance_moves_with_the_tangent_linear_model(tmp_path):
    def tendencies(_, y):
        x, e = y[:8], y[8:].reshape(8, 8)
        ahead, behind, two = (lambda a, s=s: np.roll(a, s, axis=0) for s in (-1, 1, 2))
        linear = (
            (ahead(e) - two(e)) * behind(x)[:, None] + (ahead(x) - two(x))[:, None] * behind(e) - e
        )
        return np.r_[(ahead(x) - two(x)) * behind(x) - x + 8, linear.ravel()]

    settings = {
        "filter.name": "kalman",
        "output.members": True,
        "model": {"sites": 8, "step": 0.001},
    }
    run = hpcda.run("lorenz96", tmp_path, cycles=2, **settings)
    before, after = run.analysis.x_members.values[0], run.background.x_members.values[1]
    end = solve_ivp(
        tendencies, (0, 0.05), np.r_[before.mean(0), np.eye(8).ravel()], rtol=1e-11, atol=1e-12
    ).y[:, -1]
    jacobian = end[8:].reshape(8, 8)
    np.testing.assert_allclose(after.mean(0), end[:8], atol=1e-6)
    np.testing.assert_allclose(np.cov(after.T), jacobian @ np.cov(before.T) @ jacobian.T, atol=1e-6)


def test_a_large_state_is_refused(tmp_path):
    with pytest.raises(hpcda.InputError, match=r"133632 variables.*letkf"):
        hpcda.run(out=tmp_path, filter__name="kalman")
