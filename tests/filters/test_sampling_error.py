"""The EnSRF's sampling-error correction."""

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
)

from hpcda.errors import InputError
from hpcda.filters import Ensrf
from hpcda.filters.sampling_error import correction_table
from hpcda.parallel.simulated import simulate
from hpcda.settings import resolve


@pytest.mark.parametrize(
    ("size", "factors"),
    [
        (20, {10: 0.10, 20: 0.31, 30: 0.49, 50: 0.71, 70: 0.84, 90: 0.94}),
        (40, {10: 0.24, 20: 0.53, 30: 0.71, 50: 0.86, 70: 0.92, 90: 0.97}),
    ],
)
def test_the_table_has_the_factors_of_andersons_method(size, factors):
    np.testing.assert_allclose(correction_table(size)[[*factors]], [*factors.values()], atol=0.01)


def test_the_integrals_agree_with_random_draws():
    random, k = np.random.default_rng(0), 8
    r, (a, b) = random.uniform(-1, 1, 500_000), random.standard_normal((2, k, 500_000))
    a, b = (x - x.mean(0) for x in (a, r * a + np.sqrt(1 - r * r) * b))
    sample, ratio = (a * b).mean(0) / (a.std(0) * b.std(0)), b.std(0) / a.std(0)
    for entry in (30, 60, 90):
        near = np.abs(np.abs(sample) - entry / 100) < 0.02
        true = (r * np.sign(sample))[near]
        q = np.mean(true * ratio[near]) ** 2 / (np.var(true * ratio[near]) * (1 + 1 / k))
        expected = q / (1 + q) * true.mean() / (entry / 100)
        assert correction_table(k)[entry] == pytest.approx(expected, abs=0.015)


def test_agrees_with_the_plain_filter_on_any_ranks():
    layout = globe()
    members, observations = random_members(layout, 11), random_observations(layout, 150)
    members[:, layout.slots["q"]] = 2**-7  # no spread, and so no correlation

    def analysed(world=None):
        filter = built(Ensrf(True), layout, localization(layout, 1800.0, 0.25), 11, world)
        return analyse(filter, layout, members, observations)

    (analysis, window), table = analysed(), correction_table(11)
    expected = plain.ensrf(layout, members, window, "gaspari-cohn", 1800.0, 0.25, table)
    assert_close(analysis, expected, random_members(layout, 11))
    for other, _ in simulate(3, analysed):
        np.testing.assert_array_equal(other, analysis)


@pytest.mark.parametrize(
    ("given", "message"),
    [({}, 'only to filter.name = "ensrf"'), ({"filter.name": "ensrf"}, "at least 5 members")],
)
def test_refusals(given, message):
    corrected = {"localization.sampling_error_correction": True, "ensemble.size": 4}
    with pytest.raises(InputError, match=message):
        resolve("lorenz96", corrected | given)
