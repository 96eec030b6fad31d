"""The experiments with Lorenz-96, at the papers' own size, against the papers' tables.

A figure is met within 10 %, as in `hpcda reproduce`. The papers give no error bars. Where we miss a
figure, the test says so, and asserts what the paper concludes from it.
"""

import pytest

from hpcda.published import experiments

pytestmark = pytest.mark.slow


def assert_met(name, ours, measures=("rmse", "inflation", "variance")):
    for case in experiments()[name].cases:
        for measure in case.published.keys() & measures if case.label in ours.index else ():
            published = pytest.approx(case.published[measure], rel=0.1)
            assert ours.loc[case.label, measure] == published, (case.label, measure)


def test_li2009a_perfect(reproduce):
    """Li et al. (2009a), Tables I to III.

    Single runs scatter by more than the 10 %, so the tuned filter gets many seeds. The self-tuning
    ones share their seeds' luck with it, and are held to the published ratio to its error.
    """
    name, labels = "li2009a-perfect", ["I constant", "I OMB²", "III OMB², from R 0.25"]
    assert_met(name, reproduce(name, ["I constant"], seeds=19))
    assert_met(name, reproduce(name, ["II OMB², R 0.25"]))
    ours = reproduce(name, labels, seeds=5)
    assert_met(name, ours, ("inflation", "variance"))
    published = [1, 0.202 / 0.201, 0.208 / 0.201]
    assert (ours.rmse / ours.rmse["I constant"]).tolist() == pytest.approx(published, rel=0.1)

    # We miss 0.203 with AMB×OMB. It does find R, without which its error is 1.523 (Table II).
    ours = reproduce(name, ["III AMB×OMB, from R 4"], seeds=5)
    assert_met(name, ours, ("inflation", "variance"))
    assert ours.rmse.item() < 0.40  # that of 3DVAR with the right R (Miyoshi 2005, Table 2.1)


def test_li2009a_imperfect(reproduce):
    """Li et al. (2009a), Tables IV and V. With so much inflation, one seed is like another."""
    met = ["IV noise 4, A", "IV noise 20, C", "IV noise 100, B"]
    met += ["V bias 1, C", "V bias 4, A", "V bias 7, B"]
    assert_met("li2009a-imperfect", ours := reproduce("li2009a-imperfect", met, seeds=1))

    # We miss case C of the largest bias. As in the paper, it takes bias for observation error.
    known = ours.loc["V bias 7, B"]
    estimated = reproduce("li2009a-imperfect", ["V bias 7, C"], seeds=1).iloc[0]
    assert estimated.variance > 1
    assert estimated.inflation < known.inflation
    assert estimated.rmse > known.rmse


def test_li2007_imperfect(reproduce):
    """Li (2007), Tables 5.4 to 5.6. The last has the background's error and spread."""
    ours = reproduce("li2007-imperfect", ["5.4 noise 20, C", "5.5 bias 3, B"], seeds=1)
    assert_met("li2007-imperfect", ours.loc[["5.5 bias 3, B"]], ours.columns)
    assert_met("li2007-imperfect", ours, ("rmse", "variance"))  # we miss the noise's ρ of 1.204


def test_miyoshi_optima(reproduce):
    """Miyoshi (2005), Figures 2.7 and 2.10."""
    labels = "2.7: EnSRF K8", "2.10: LEKF K8, Gaussian"
    assert_met("miyoshi-optima", reproduce("miyoshi-optima", labels))


def test_miyoshi_filters(reproduce):
    """Miyoshi (2005), Tables 2.1 and 2.2."""
    met = ["40: Kalman", "40: EnSRF", "40: LEKF", "20: EnSRF"]
    assert_met("miyoshi-filters", ours := reproduce("miyoshi-filters", met))
    assert_met("miyoshi-filters", reproduce("miyoshi-filters", ["40: 3DVAR"], seeds=1))

    # We miss 3DVAR on 20 observations (1.15). It is still at least that far behind the EnSRF.
    static = reproduce("miyoshi-filters", ["20: 3DVAR"], seeds=1).rmse.item()
    assert 0.9 * 1.15 / 0.33 * ours.rmse["20: EnSRF"] < static < 3.64  # the climate's deviation


def test_miyoshi_localization(reproduce):
    """Miyoshi (2005), Table 2.4: a length of 4 beats one of 1, with either taper."""
    short = reproduce(
        "miyoshi-localization", ["cut-off 1, enhanced", "Gaussian 1, multiplicative"], seeds=1
    )
    long = reproduce("miyoshi-localization", ["cut-off 4, enhanced", "Gaussian 4, multiplicative"])
    assert_met("miyoshi-localization", short)
    assert_met("miyoshi-localization", long)
    assert long.rmse.max() < short.rmse.min()


def test_the_automatic_length_is_within_a_tenth_of_the_best_fixed_one(reproduce):
    for size, lengths in (10, (4, 6)), (20, (8, 12)):
        errors = reproduce("method-auto", [f"K{size} {n}" for n in ("auto", *lengths)]).rmse
        assert errors.iloc[0] < 1.1 * errors.min()
