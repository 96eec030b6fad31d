"""What the smoother, the estimation of parameters and the hybrid gain on Lorenz-96."""

import pytest

import hpcda

pytestmark = pytest.mark.slow

RING = {"localization.horizontal": 4.0, "inflation.multiplicative": 1.05, "seed": 7, "cycles": 600}


def error(run, stage="analysis"):
    return run.scores.query("stage == @stage").rmse[200:].mean()


def test_a_lag_of_ten_cuts_the_error_by_a_quarter(tmp_path):
    run = hpcda.run(
        "lorenz96", tmp_path, ensemble={"size": 10}, filter={"smoother_lag": 10}, **RING
    )
    assert error(run, "smoothed") < 0.75 * error(run)


def test_the_forcing_is_found(tmp_path):
    unknown = {"forcing": {"start": 6.0, "spread": 1.0}}
    run = hpcda.run("lorenz96", tmp_path, estimation={"parameters": unknown}, **RING)
    assert run.estimates.query("name == 'forcing'").value[200:].mean() == pytest.approx(8, abs=0.1)


def test_the_hybrid_rescues_three_members(tmp_path):
    """A filter that is further from the truth than its observations, at 1, has diverged."""
    alone, hybrid = (
        hpcda.run("lorenz96", tmp_path / str(w), ensemble={"size": 3}, filter={"hybrid": w}, **RING)
        for w in (0.0, 0.5)
    )
    assert error(hybrid) < 1 < error(alone)
