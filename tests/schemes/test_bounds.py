from types import SimpleNamespace

import numpy as np
from support import built, globe, random_members

from hpcda import Layout, Ring, Variable
from hpcda.ensemble import Ensemble
from hpcda.schemes.bounds import KeepWithinBounds


def test_humidity_gets_neither_negative_nor_more_negative():
    layout = globe()
    q = layout.slots["q"].start
    background, analysis = random_members(layout, 2), random_members(layout, 2, seed=1)
    background[0, q, :5] = [1, 1, -1, -1, -1]
    analysis[0, q, :5] = [0.5, -2, -2, -0.5, 3]
    winds = analysis[:, :q].copy()
    result = built(KeepWithinBounds(), layout).after_analysis(
        None, Ensemble(analysis), SimpleNamespace(raw_background=Ensemble(background))
    )
    assert result.members[0, q, :5].tolist() == [0.5, 0, -1, -0.5, 3]
    assert np.array_equal(result.members[:, :q], winds)


def test_what_a_scheme_adds_to_masked_points_is_taken_back():
    layout = Layout(Ring(3), [Variable("x")], masked=[0, 1, 0])
    window = SimpleNamespace(raw_background=Ensemble(np.ones((1, 1, 2))), piece=slice(1, 3))
    analysis = Ensemble(np.full((1, 1, 2), 5))
    result = built(KeepWithinBounds(), layout).after_analysis(None, analysis, window)
    assert result.members.ravel().tolist() == [1, 5]


def test_a_fraction_is_kept_within_both_bounds():
    layout = Layout(Ring(5), [Variable("ice", bounds=(0.1, 1))])
    background = Ensemble(np.array([[[0.5, 0.5, 0.5, 1.2, 1.2]]]))
    result = built(KeepWithinBounds(), layout).after_analysis(
        None,
        Ensemble(np.array([[[0.7, 0, 2, 1.1, 2]]])),
        SimpleNamespace(raw_background=background),
    )
    assert result.members.ravel().tolist() == [0.7, 0.1, 1, 1.1, 1.2]
