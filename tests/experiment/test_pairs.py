"""Every pair of filter, inflation and treatment of model error works and resumes, or is refused."""

from itertools import combinations, product

import numpy as np
import pytest
from support import results

import hpcda
from hpcda.settings.declare import choices
from hpcda.settings.reading import FIELDS

pytestmark = pytest.mark.slow


def each(key, *left_out):
    return [{key: value} for value in choices(FIELDS[key]) if value not in left_out]


FILTERS = [
    *each("filter.name", "letkf"),
    {"filter.name": "lekf", "filter.averaging": 1, "inflation.enhanced": True},
    {"filter.name": "3dvar", "filter.covariance": "ensemble"},
]
INFLATION = [
    *each("inflation.adaptive", "none"),
    *({f"inflation.{name}": 0.2} for name in ("rtpp", "rtps", "additive", "seeding")),
    {"observations.estimate_errors": True},
    {"ensemble.mixed_physics": True},
    {"filter.four_dimensional": True, "observations.times": "spread"},
]
TREATMENTS = each("model_error.name", "none")
PAIRS = [
    *product(FILTERS, INFLATION + TREATMENTS),
    *product(INFLATION, TREATMENTS),
    *((a, b) for a, b in combinations(INFLATION, 2) if a.keys() != b.keys()),
]
SMALL = {"model.sites": 12, "truth.bias": 1.0, "ensemble.initial": "noise"}


def must_be_refused(settings):
    filter, treatment = settings.get("filter.name"), settings.get("model_error.name")
    carried = treatment in ("augmented", "bias-ensemble")
    if "filter.four_dimensional" in settings:
        return filter == "kalman" or carried
    inflated = any(key.startswith("inflation.") for key in settings)
    if filter == "kalman":
        if "inflation.adaptive" in settings:
            return settings["inflation.adaptive"] == "local"
        return inflated or carried or treatment == "ddsm" or "ensemble.mixed_physics" in settings
    if filter == "3dvar":
        return inflated or carried or treatment == "ddsm"
    return filter == "none" and "ensemble.mixed_physics" not in settings


@pytest.mark.parametrize(
    "settings", [a | b for a, b in PAIRS], ids=lambda s: " ".join(f"{k}={v}" for k, v in s.items())
)
def test_a_pair(tmp_path, settings):
    whole, parts = tmp_path / "whole", tmp_path / "parts"
    if must_be_refused(settings):
        with pytest.raises(hpcda.InputError, match=r"applies only to|needs|cannot be used with"):
            hpcda.run("lorenz96", whole, **SMALL | settings)
        assert not whole.exists()
        return
    run = hpcda.run("lorenz96", whole, cycles=3, **SMALL | settings)
    hpcda.run("lorenz96", parts, cycles=2, **SMALL | settings)
    hpcda.run(out=parts, resume=True, cycles=3)
    assert results(parts) == results(whole)
    assert np.isfinite(run.scores.rmse).all()
