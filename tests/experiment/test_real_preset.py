"""The preset for real observations: whom its treatments reach, and what it may be combined with."""

from pathlib import Path

import numpy as np
import pytest
from support import TINY, write_soundings

import hpcda
from hpcda.settings import resolve
from hpcda.settings.stored import as_stored

FIXTURES = Path(__file__).parent.parent / "fixtures"


@pytest.mark.parametrize("version", [1, 2])
def test_stored_settings_get_nothing_from_a_newer_preset(version):
    path = FIXTURES / f"format-{version}/real/experiment.toml"
    assert resolve(path) == as_stored(path)


def test_speedys_treatments_do_not_reach_other_models():
    settings = resolve("real", offline=True)
    assert not settings.observations.representation_errors
    assert resolve("real").observations.representation_errors


def test_an_empty_table_takes_the_presets_entries_away(tmp_path):
    (path := tmp_path / "mine.toml").write_text(
        "[observations]\nfiles = []\nrepresentation_errors = {}\n"
    )
    assert resolve(path).observations.representation_errors == {}
    one = resolve(path, {"observations.representation_errors.ps": 50})
    assert one.observations.representation_errors == {"ps": 50}
    assert resolve("real", {"model__parameters": {}}).model.parameters == {}


def test_a_network_makes_a_twin_of_it():
    twin, real = resolve("real", {"observations.network": "sparse"}), resolve("real")
    assert twin.observations.files is None
    assert (twin.model, twin.filter, twin.inflation) == (real.model, real.filter, real.inflation)


@pytest.mark.parametrize(
    "settings",
    [
        {"filter.name": "ensrf", "filter.four_dimensional": True},
        {"filter.name": "lekf", "observations.estimate_errors": True},
        {"filter.name": "3dvar", "filter.covariance": "ensemble"},
        *(
            pytest.param(settings, marks=pytest.mark.slow)
            for settings in (
                {"filter.name": "3dvar"},
                {"model_error.name": "augmented"},
                {"model_error.name": "bias-ensemble"},
                {"model_error.name": "ddsm", "inflation.additive": 0.2},
            )
        ),
    ],
)
def test_it_works_with_other_methods(tmp_path, settings):
    write_soundings(tmp_path / "obs.csv")
    variational = settings.get("filter.name") == "3dvar"
    small = {"model.truncation": 10, "ensemble.size": 3} if variational else TINY
    run = hpcda.run("real", tmp_path / "run", obs=tmp_path / "obs.csv", **small | settings)
    used = run.departures.to_dataframe().query("qc == 0 and variable == 'T'")
    before, after = (
        np.abs(used.value - used[stage]).mean() for stage in ("background", "analysis")
    )
    assert after < before
