from dataclasses import replace

import numpy as np
import pytest
from support import built, compare, random_observations, ring

from hpcda.filters.letkf import Letkf
from hpcda.schemes.hybrid import HybridGain


def increment(layout, members, observations, static, weight):
    filter = built(Letkf(), layout, members=len(members))
    hybrid = built(HybridGain(weight), layout, members=len(members), filter=filter)
    hybrid.restore({"covariance": static})
    background, window = compare(filter, layout, members, observations)
    analysis = filter.update(background, window)
    corrected = hybrid.after_analysis(background, analysis, window)
    np.testing.assert_allclose(corrected.perturbations, analysis.perturbations, atol=1e-12)
    return (corrected.mean - background.mean)[0], window


def test_the_increment_is_the_whole_gain_times_the_innovation():
    layout, random = ring(), np.random.default_rng(0)
    members, root = random.standard_normal((6, 1, 12)), random.standard_normal((12, 12))
    static = root @ root.T / 12
    found, window = increment(layout, members, random_observations(layout, 8), static, 0.3)
    h = window.network.operator(np.eye(12)[:, None]).T

    def gain(p):
        return p @ h.T @ np.linalg.inv(h @ p @ h.T + np.diag(window.assumed_error**2))

    g = gain(np.cov(members[:, 0].T))
    whole = g + 0.3 * gain(static) @ (np.eye(8) - h @ g)
    np.testing.assert_allclose(found, whole @ window.innovation, atol=1e-7)  # 3DVAR iterates


def test_with_unit_variances_it_is_five_eighths():
    layout, one = ring(), np.ones(1)
    observation = replace(
        random_observations(layout, 1), position=np.zeros((1, 1)), value=one, error=one
    )
    members = np.tile([[[-1.0]], [[0.0]], [[1.0]]], 12)
    assert increment(layout, members, observation, np.eye(12), 0.5)[0][0] == pytest.approx(0.625)
