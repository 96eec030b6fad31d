import numpy as np
import pytest
from support import random_members, ring

from hpcda.ensemble import Ensemble
from hpcda.schemes.inflation.cap import CapSpread
from hpcda.schemes.inflation.relaxation import RelaxToPriorPerturbations, RelaxToPriorSpread

BEFORE = random_members(ring(), 8)
AFTER = 1 + 0.4 * random_members(ring(), 8, seed=1)
AFTER[..., 0] = BEFORE[..., 0]  # no observation reached it
AFTER[..., 1] = BEFORE[..., 1] = 3.0  # it has no spread


def relax(scheme):
    return scheme.after_analysis(Ensemble(BEFORE), Ensemble(AFTER), None).members


def test_perturbations_are_blended():
    blend = 0.7 * (BEFORE - BEFORE.mean(0)) + 0.3 * (AFTER - AFTER.mean(0))
    np.testing.assert_allclose(
        relax(RelaxToPriorPerturbations(0.7)), AFTER.mean(0) + blend, atol=1e-14
    )


def test_spreads_are_blended_and_the_mean_is_kept():
    result = relax(RelaxToPriorSpread(0.7))
    np.testing.assert_allclose(result.std(0), 0.7 * BEFORE.std(0) + 0.3 * AFTER.std(0), atol=1e-14)
    np.testing.assert_allclose(result.mean(0), AFTER.mean(0), atol=1e-14)


@pytest.mark.parametrize("scheme", [RelaxToPriorPerturbations, RelaxToPriorSpread])
def test_an_untouched_point_keeps_its_bits(scheme):
    assert np.array_equal(relax(scheme(0.7))[..., :2], BEFORE[..., :2])


def test_a_cap_takes_back_only_what_exceeds_the_backgrounds_spread():
    grown = BEFORE.mean(0) + np.array([1, 1, *[0.5, 1.2] * 5]) * (BEFORE - BEFORE.mean(0))
    result = CapSpread(True).after_analysis(Ensemble(BEFORE), Ensemble(grown), None).members
    assert np.array_equal(result[..., 2::2], grown[..., 2::2])
    np.testing.assert_allclose(result[..., 1::2], BEFORE[..., 1::2], atol=1e-14)
