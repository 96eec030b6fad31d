"""The experiments with SPEEDY, at a reduced size, against the papers' orderings.

They run at T15 in place of T30, and so with a quarter of the stations, for 40 to 100 cycles in
place of 60 to 236, and on the few cases that the main findings need. The papers' errors do not
carry over to that size.
"""

from itertools import pairwise, product

import pytest

pytestmark = pytest.mark.slow


def reduced(cycles):
    return {"model.truncation": 15, "cycles": cycles}


IMPERFECT = reduced(50) | {"localization.horizontal": 1100.0}  # as many grid points as at T30


def assert_ascending(figures, *labels):
    for lower, higher in pairwise(labels or figures.index):
        assert figures[lower] < figures[higher], (lower, higher)


def test_li2007_speedy(reproduce):
    """Li (2007), Table 3.1: a wide patch needs a taper, 2.33 m against 3.19 m."""
    assert_ascending(
        reproduce("li2007-speedy", ["l 3, L 1.5", "cut-off l 3"], reduced(70), 20).rmse
    )


def test_li2009a_speedy(reproduce):
    """Li et al. (2009a), §5: the errors are found, and Z500 is 2.9 m in place of 2.7 m."""
    labels = "true errors", "estimated from twice those"
    ours = reproduce("li2009a-speedy", labels, reduced(80), 20)
    assert ours.rmse.iloc[1] < 2.9 / 2.7 * ours.rmse.iloc[0]
    for name, true in {"u": 1, "v": 1, "T": 1, "q": 1e-4, "ps": 100}.items():
        assert ours[f"error_{name}"].iloc[1] == pytest.approx(true, rel=0.1)


def test_miyoshi_latitude(reproduce):
    """Miyoshi (2005), §3.6.4: 11.7 m with one length, and 22.1 m with those of B."""
    labels = ["constant", "by latitude"]
    assert_ascending(reproduce("miyoshi-latitude", labels, reduced(80), 20).rmse)


def test_miyoshi_speedy(reproduce):
    """Miyoshi (2005), Tables 3.3 to 3.5, §3.5.1 and §3.6.1."""
    orderings = [
        ("EnSRF K30 L3", "EnSRF K10 L1", "EnSRF K10 L3"),  # 4.99, 11.74, 40.17
        ("EnSRF K10 L1", "3DVAR"),  # 11.74, 31.14
        ("3DVAR dense", "3DVAR"),  # 3.58, 31.14
        ("LEKF K20 l3", "3DVAR"),  # 16.85, 31.14
        ("EnSRF K10 L1", "LEKF K10 l2"),  # 11.74, 75.88
        ("LEKF K20 l3", "LEKF K10 l2"),  # 16.85, 75.88
    ]
    labels = dict.fromkeys(label for labels in orderings for label in labels)
    errors = reproduce("miyoshi-speedy", labels, reduced(80), 20).rmse
    for labels in orderings:
        assert_ascending(errors, *labels)


def test_miyoshi_sensitivity(reproduce):
    """Miyoshi (2005), Figures 3.33 and 3.35: humidity helps, and whole columns harm 10 members."""
    labels = "EnSRF", "EnSRF, no q", "LEKF", "LEKF, columns"
    errors = reproduce("miyoshi-sensitivity", labels, reduced(80), 20).rmse
    assert_ascending(errors, *labels[:2])
    assert_ascending(errors, *labels[2:])


def test_miyoshi_errors(reproduce):
    """Miyoshi (2005), §3.7. We miss his sizes at T30 too, so this takes their order."""
    labels = "EnSRF K10 L1", "EnSRF K10 L1 adaptive"
    ours = reproduce("miyoshi-errors", labels, reduced(100), 28)
    spread = ours["energy spread"]
    assert spread.iloc[0] > ours["energy error"].iloc[0]  # 4.85 and 2.25
    assert spread.iloc[0] > spread.iloc[1]  # 4.85 and 2.07

    ours = ours.iloc[0]
    assert ours["r(analysis error, spread)"] > 0
    assert_ascending(
        ours,
        "r(analysis error, spread)",  # 0.25
        "r(analysis error, background error)",  # 0.74
        "r(analysis spread, background spread)",  # 0.96
    )
    assert ours["r(increment, background error)"] > 0  # 0.3
    assert_ascending(ours, "r(analysis error, spread)", "r(analysis error, 2-day error)")  # 0.76
    means, instant = (ours[f"r(E-dimension, explained), {x}"] for x in ("time means", "one time"))
    assert means < instant < 0  # −0.66 and −0.26
    assert ours["energy error at 5 days"] > ours["energy error"]


def test_miyoshi_bias(reproduce):
    """Miyoshi (2005), Table 4.1: the mean bias takes Z500 from 66.6 m to 42.8 m."""
    labels = "no correction", "constant", "mean bias"
    errors = reproduce("miyoshi-bias", labels, reduced(80), 30).rmse
    assert_ascending(errors, "constant", "no correction")
    assert_ascending(errors, "mean bias", "no correction")


def test_li2009b(reproduce):
    """Li et al. (2009b), Table 2: a bias estimate beats inflation alone, and that beats nothing.

    At this size we miss her lead of additive over multiplicative inflation (23.82 m, 25.84 m).
    """
    estimating, inflating = ["DdSM+", "simplified DdSM+"], ["additive", "multiplicative"]
    errors = reproduce("li2009b", ["LDM+", *estimating, *inflating, "control"], IMPERFECT, 20).rmse
    for better, worse in product(estimating, inflating):
        assert_ascending(errors, "LDM+", better, worse, "control")


def test_li2009b_forecasts(reproduce):
    """Li et al. (2009b), Figure 9: two days later the errors are larger, and the gaps smaller.

    At this size the three forecasts end within 3 % of one another, so their order is not tested.
    """
    ours = reproduce("li2009b-forecasts", ["LDM+", "DdSM+", "additive"], IMPERFECT, 20)
    assert (ours.rmse_48h > ours.rmse).all()
    assert ours.rmse_48h.max() - ours.rmse_48h.min() < ours.rmse["additive"] - ours.rmse["LDM+"]


def test_li2009b_network(reproduce):
    """Li et al. (2009b), Figure 10: LDM+ leads on uneven soundings, in the empty south too.

    At this size we miss that additive noise does worse in the south than in the north.
    """
    ours = reproduce("li2009b-network", ["LDM+", "additive"], IMPERFECT, 20)
    assert (ours.loc["LDM+"] < ours.loc["additive"]).all()


def test_meng(reproduce):
    """Meng (2007), chapters IV and V: mixed physics and relaxation help, 0.7 more than 0.5."""
    labels = "relaxation 0.7, mixed physics", "relaxation 0.7", "relaxation 0.5", "no relaxation"
    assert_ascending(reproduce("meng", labels, reduced(40), 16).rm_dte)
