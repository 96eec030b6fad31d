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

from hpcda.filters.lekf import Lekf
from hpcda.filters.letkf import Letkf


def lekf(layout, size, length, averaging=1e-9, enhanced=False, **keywords):
    return built(Lekf(averaging, enhanced), layout, localization(layout, length, **keywords), size)


def textbook(members, observations, half_width, averaging, delta):
    """Miyoshi (2005), §2.2.5 and §2.2.7, in the basis of each patch's singular vectors."""
    (k, n), sites = members[:, 0].shape, observations.position[:, 0].astype(int)
    mean, total = members[:, 0].mean(0), np.zeros(members[:, 0].shape)
    for centre in range(n):
        patch = (centre + np.arange(-half_width, half_width + 1)) % n
        local = observations[np.isin(sites, patch)]
        h = np.eye(n)[local.position[:, 0].astype(int)][:, patch]
        x = (members[:, 0] - mean)[:, patch].T
        u, s, vt = np.linalg.svd(x / np.sqrt(k - 1), full_matrices=False)
        u, s, vt = u[:, s > 1e-9], s[s > 1e-9], vt[s > 1e-9]
        weighted = (h @ u).T / local.error**2
        a = np.linalg.inv(np.diag(s**-2) + weighted @ h @ u)
        a += delta * np.trace(a) / len(s) * np.eye(len(s))
        values, vectors = np.linalg.eigh(
            np.eye(k) + vt.T @ (a / np.outer(s, s) - np.eye(len(s))) @ vt
        )
        new_mean = mean[patch] + u @ a @ weighted @ (local.value - h @ mean[patch])
        analysis = new_mean[:, None] + x @ (vectors * np.sqrt(values)) @ vectors.T
        inner = slice(half_width - averaging, half_width + averaging + 1)
        total[:, patch[inner]] += analysis[inner].T
    return total[:, None] / (2 * averaging + 1)


@pytest.mark.parametrize(("layout", "length"), [(ring(20), 2.0), (globe(), 1500.0)])
def test_without_averaging_it_is_the_letkf(layout, length):
    members, observations = random_members(layout, 7), random_observations(layout, 60)
    filters = (
        lekf(layout, 7, length, vertical=0.2),
        built(Letkf(), layout, localization(layout, length, 0.2), 7),
    )
    one, other = (analyse(f, layout, members, observations, 1.1)[0] for f in filters)
    assert_close(one, other, members)
    assert np.array_equal(one == members, other == members)


@pytest.mark.parametrize("size", [5, 12])
@pytest.mark.parametrize(("averaging", "delta"), [(0, 0.0), (2, 0.0), (0, 0.1), (1, 0.1)])
def test_it_agrees_with_the_thesis(size, averaging, delta):
    layout = ring(16)
    members, observations = random_members(layout, size), random_observations(layout, 40)
    filter = lekf(layout, size, 3, averaging + 1e-9, enhanced=delta > 0, taper="cutoff")
    analysis, _ = analyse(filter, layout, members, observations, 1 + delta)
    assert_close(analysis, textbook(members, observations, 3, averaging, delta), members)


def test_the_quick_mean_increment_is_the_full_analysis_mean():
    layout = globe()
    members, filter = (
        random_members(layout, 11),
        built(Letkf(), layout, localization(layout, 900.0, 0.2), 11),
    )
    _, window = analyse(filter, layout, members, random_observations(layout, 90), 1.5)
    expected = plain.letkf(layout, members, window, horizontal=900.0, vertical=0.2, inflation=1.5)
    assert_close(
        members.mean(0) + filter.mean_increment(window.raw_background, window),
        expected.mean(0),
        members,
    )
