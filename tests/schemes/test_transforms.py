"""Bounded variables, analysed in their logarithm or logit."""

import numpy as np
import pytest
from scipy.special import logit

import hpcda

TINY = 1e-13  # an offset that the identities do not feel
VARIABLES = [
    hpcda.Variable("ozone", non_negative=True),
    hpcda.Variable("ice", bounds=(0, 1)),
    hpcda.Variable("x"),
]
LAYOUT = hpcda.Layout(hpcda.Ring(30), VARIABLES)
MEMBERS = np.random.default_rng(0).uniform(0.05, 0.95, (6, 3, 30))
TRANSFORMS = {"ozone": np.log, "ice": logit, "x": lambda x: x}


def log_of_ozone(columns, observations):
    return np.log(columns.at("ozone"))


def logit_of_ice(columns, observations):
    return logit(columns.at("ice"))


class Plain(hpcda.Filter):
    """It leaves the inflation to its base class, which observes the inflated members again."""

    def analyse(self, background, window):
        from hpcda.filters.letkf import Letkf

        return Letkf().within(self.context).analyse(background, window)


def analysed(members, reports, layout=LAYOUT, operators=None, **settings):
    settings |= {
        "observations.operators": operators or {},
        "observations.gross_error_limit": np.inf,
    }
    settings["localization.horizontal"] = 2.0
    return hpcda.analyse(members, reports, layout=layout, **settings).members


def in_z(members):
    return np.stack([f(members[:, n]) for n, f in enumerate(TRANSFORMS.values())], axis=1)


def test_observing_the_logarithm_moves_the_geometric_mean_by_the_gain():
    report = {"site": 0, "variable": "z", "value": np.log(0.9), "error": 0.5}
    members = analysed(
        MEMBERS, report, operators={"z": log_of_ozone}, filter__transforms__ozone=TINY
    )
    before, after = np.log(MEMBERS[:, 0, 0]), np.log(members[:, 0, 0])
    gain = before.var(ddof=1) / (before.var(ddof=1) + 0.25)
    assert np.exp(after.mean()) == pytest.approx(np.exp(before.mean()) ** (1 - gain) * 0.9**gain)


@pytest.mark.parametrize("filter", ["letkf", "ensrf", Plain])
@pytest.mark.parametrize("relaxation", ["rtpp", "rtps"])
def test_it_is_the_analysis_of_a_model_that_holds_z(filter, relaxation):
    """With the inflation and the relaxation."""
    settings = {"inflation": {"multiplicative": 1.2, relaxation: 0.5}, "filter.name": filter}
    reports = {"site": [0, 1], "value": [-1.0, 0.5], "error": 0.5}
    free = hpcda.Layout(LAYOUT.grid, [hpcda.Variable(name) for name in TRANSFORMS])
    expected = analysed(in_z(MEMBERS), reports | {"variable": ["ozone", "ice"]}, free, **settings)
    settings["filter.transforms"] = {"ozone": TINY, "ice": TINY}
    operators = {"a": log_of_ozone, "b": logit_of_ice}
    found = analysed(MEMBERS, reports | {"variable": ["a", "b"]}, LAYOUT, operators, **settings)
    np.testing.assert_allclose(in_z(found), expected, atol=1e-9)


def test_a_far_observation_neither_blows_up_a_member_nor_passes_a_bound():
    reports = {"site": [0, 15], "variable": ["ozone", "ice"], "value": 1e4, "error": 0.01}
    found = analysed(MEMBERS, reports, filter__transforms={"ozone": TINY, "ice": 0.01})
    np.testing.assert_allclose(found[:, 0, 0], 3 * MEMBERS[:, 0, 0].max())
    assert found[:, :2].min() >= 0
    assert found[:, 1].max() == 1


def test_values_on_and_beyond_a_bound_are_analysed_and_those_out_of_reach_keep_their_bits():
    members = MEMBERS.copy()
    members[0, 0], members[1, 0] = 0, -0.02
    report = {"site": 0, "variable": "ozone", "value": 0.8, "error": 0.1}
    found = analysed(members, report, filter__transforms__ozone=0.01, inflation__rtps=0.5)
    assert (found[:2, 0, 0] > 0).all()
    assert np.array_equal(found[..., 8:23], members[..., 8:23])


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"transforms": {"x": 0.1}}, r"transforms\.x: the variable has no lower bound"),
        ({"transforms": {"q": 0.1}}, "has no entry q"),
        ({"transforms": {"ice": 0.0}}, "should be greater than 0"),
        ({"transforms": {"ice": 0.1}, "name": "3dvar", "covariance": "ensemble"}, "be ignored"),
    ],
)
def test_what_has_no_transform_is_refused(chosen, message):
    with pytest.raises(hpcda.InputError, match=message):
        analysed(MEMBERS, {"site": 0, "variable": "x", "value": 0.0, "error": 1.0}, filter=chosen)
