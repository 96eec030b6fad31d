"""Each estimator, against a truth whose difference from the model is known."""

from functools import cache

import numpy as np
import pytest
from support import TINY

import hpcda
from hpcda.models.nature import Nature
from hpcda.models.speedy import Speedy, stand_in

pytestmark = pytest.mark.slow
# The least share of a bias that each must find. The Dee and da Silva filters forget some in every
# cycle, and so can reach only about α/(1 − μ + αμ) of it: 0.83 on the ring and 0.91 on the globe.
ESTIMATORS = {
    "ddsm": 0.65,
    "simplified-ddsm": 0.65,
    "ldm": 0.9,
    "constant": 0.9,
    "low-order": 0.75,
    "augmented": 0.75,
    "bias-ensemble": 0.6,
}
LITTLE_HARM = 1.2
QUIET = {"output.departures": False, "output.checkpoint_every": 0}


class Warming(Nature):
    """The model, with a fixed pattern of heating added after each window."""

    def __init__(self, model):
        super().__init__(model)
        lat, lon = np.radians(model.grid.positions.T)
        self.heating = 0.5 * np.cos(lat) * np.cos(lon)

    def advance(self, carried, start, end):
        state = super().advance(carried, start, end)
        state[self.model.layout.slots["T"].start + 3] += self.heating
        return state


def on_the_ring(folder, name, **settings):
    settings |= {"cycles": 900, "inflation.multiplicative": 1.5, "model_error.name": name}
    return hpcda.run("lorenz96", folder, **QUIET | settings)


def on_the_globe(folder, name, **settings):
    """A bias is learnt from increments, so temperature is observed better than its 0.5 K."""
    settings |= {"ensemble": {"size": 16, "initial": "noise"}, "observations.errors.T": 0.2}
    settings |= {"cycles": 80, "inflation.additive": 0.3, "model_error.name": name}
    tiny = {key: value for key, value in TINY.items() if key != "ensemble.size"}
    return hpcda.run(out=folder, **tiny | QUIET | settings)


def late_error(run):
    errors = run.scores.query("stage == 'analysis' and variable in ('x', 'z500')").rmse
    return errors[len(errors) // 2 :].mean()


def assert_found(name, found, injected):
    assert ESTIMATORS[name] < found @ injected / (injected @ injected) < 1.2
    assert np.corrcoef(found, injected)[0, 1] > 0.85


@pytest.mark.parametrize("name", ESTIMATORS)
def test_on_lorenz96_it_finds_an_extra_tendency(tmp_path, name):
    run = on_the_ring(tmp_path, name, truth__bias=2)
    injected = -0.05 * 2 * 1.6 * np.sin(2 * np.pi * np.arange(40) / 40)
    assert_found(name, run.estimated_fields.x_bias[400:].mean("time").values, injected)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_on_speedy_it_finds_an_extra_heating(tmp_path, name, monkeypatch):
    monkeypatch.setattr(stand_in, "StandIn", Warming)
    monkeypatch.setenv("HPCDA_CACHE", str(tmp_path.parent / "warming"))  # it is not the stand-in's
    run = on_the_globe(tmp_path, name, truth__name="stand-in")
    found = run.estimated_fields.T_bias[40:, 3].mean("time").values.ravel()
    assert_found(name, found, -Warming(Speedy(10)).heating)


@pytest.fixture(scope="module", params=[on_the_ring, on_the_globe])
def unbiased(request, tmp_path_factory):
    @cache
    def error(name, seed):
        folder = tmp_path_factory.mktemp("run")
        return late_error(request.param(folder, name, output__fields=False, seed=seed))

    return error


@pytest.mark.parametrize("name", ESTIMATORS)
def test_without_a_bias_it_does_little_harm(unbiased, name):
    """Augmentation does the most, and by a tenth more or less from seed to seed, so it gets six."""
    seeds = range(6 if name == "augmented" else 1)
    treated, untreated = (np.mean([unbiased(n, seed) for seed in seeds]) for n in (name, "none"))
    assert treated < LITTLE_HARM * untreated
