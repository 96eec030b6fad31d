"""Reports of stations at the ground, against a model's fields at 2 m and 10 m."""

from dataclasses import replace

import numpy as np
import pytest
from support import TINY, analyse, built

import hpcda
from hpcda.filters.var3d.filter import Var3d
from hpcda.geometry.levels import Hybrid
from hpcda.observations.platform_networks import platform_network
from hpcda.observations.table import Observations
from hpcda.operators import operator_for
from hpcda.operators.built_in import BUILT_IN
from hpcda.variables import NEAR_SURFACE

SIGMA, GRID = np.array([0.5, 0.99]), hpcda.gaussian_grid(12)
VARIABLES = (*hpcda.ATMOSPHERE, *NEAR_SURFACE.values())
LAYOUT = hpcda.Layout(GRID, VARIABLES, SIGMA, np.full(len(GRID.positions), 300.0))
VALUES = {
    "u": 9,
    "v": 9,
    "T": 280,
    "q": 5e-3,
    "ps": 97e3,
    "U10": 3,
    "V10": -4,
    "T2": 270,
    "Q2": 2e-3,
}
STATE = np.tile(LAYOUT.by_slot(VALUES)[:, None], LAYOUT.columns)


def stations(names, **columns):
    return Observations.of(np.tile([10.0, 20.0], (len(names), 1)), variable=names, **columns)


@pytest.mark.parametrize("levels", [None, Hybrid(0 * SIGMA, SIGMA)])
def test_a_station_sees_the_fields_near_the_surface_and_a_sonde_does_not(levels):
    layout, names = replace(LAYOUT, levels=levels), ["u", "v", "T", "q", "T2", "wind_speed"]
    lower = operator_for(layout, stations(names, elevation=100), BUILT_IN)(STATE[None])[0]
    np.testing.assert_allclose(lower, [3, -4, 271.3, 2e-3, 271.3, 5])
    aloft = operator_for(layout, stations(names[:4], pressure=900))(STATE[None])[0]
    np.testing.assert_allclose(aloft, [9, 9, 280, 5e-3])


def test_a_field_that_only_has_the_name_does_not_count():
    layout = replace(LAYOUT, variables=(*VARIABLES[:7], hpcda.Variable("T2", "degC"), VARIABLES[8]))
    found = operator_for(layout, stations(["T"], elevation=300))(STATE[None])
    assert found[0, 0] == pytest.approx(280 + 0.0065 * 82, abs=0.01)  # the level is 82 m up


def test_3dvar_corrects_the_lowest_level_and_the_field_follows():
    noise = np.random.default_rng(0).standard_normal((8, *LAYOUT.shape))
    members = STATE + noise * LAYOUT.typical_error[:, None]
    table = stations(["T"], elevation=300, value=275, error=0.01, time=np.datetime64("1989-01-01"))
    filter = built(Var3d(covariance="ensemble"), LAYOUT, members=8)
    analysis, window = analyse(filter, LAYOUT, members, table)
    assert window.network.operator(analysis).mean() == pytest.approx(275, abs=0.05)
    increment = analysis - members
    lowest, near = increment[:, LAYOUT.slots["T"]][:, -1], increment[:, LAYOUT.slots["T2"]][:, 0]
    np.testing.assert_allclose(near, lowest, atol=1e-12)


def test_stations_of_a_regional_twin_have_their_spacing():
    grid = hpcda.RegionalGrid(np.arange(-3, 3.1, 0.5), np.arange(0, 6.1, 0.5))  # 56 km
    layout = hpcda.Layout(grid, VARIABLES, SIGMA, np.arange(169.0))
    table = platform_network(layout, {"sonde": 330, "surface": 60}, {"q": np.inf})
    sondes, ground = (table[table.platform == name] for name in ("sonde", "surface"))
    assert np.unique(sondes.position[:, 0]).tolist() == [-3, 0, 3]
    assert len(sondes) == 9 * 2 * 3 and {*sondes.variable} == {"u", "v", "T"}
    assert len(ground) == 169 * 4 and {*ground.variable} == {"u", "v", "T", "ps"}
    np.testing.assert_allclose(operator_for(layout, ground).ground_above_station, 0, atol=1e-9)


def test_a_twin_draws_soundings_and_surface_stations_under_their_platforms(tmp_path):
    chosen = {"network": "soundings+surface", "sounding_spacing": 4000, "surface_spacing": 2000}
    settings = TINY | {"observations": chosen | {"passive_platforms": "sonde"}, "cycles": 1}
    settings |= {"localization.by_platform.surface": 600, "output.departures": True}
    table = hpcda.run(None, tmp_path, **settings).departures.to_dataframe()
    assert set(table.platform[table.qc == 0]) == {"surface"}
    assert set(table.platform[table.qc == 8]) == {"sonde"}
    assert set(table.variable[table.qc == 0]) == {"u", "v", "T", "q", "ps"}


@pytest.mark.parametrize("network", ["soundings", "surface"])
def test_a_models_own_errors_of_what_no_station_reports_are_no_mistake(tmp_path, network):
    model = {"name": "own_models:Drift", "options": {"variables": ["u", "T", "ps", "dust"]}}
    run = hpcda.run(None, tmp_path, model=model, cycles=1, observations={"network": network})
    assert {*run.departures["variable"].values} == {"u", "T", *["ps"] * (network == "surface")}


def test_the_preset_for_speedy_suits_soundings_alone(tmp_path):
    run = hpcda.run("speedy", tmp_path, **TINY, cycles=1, observations={"network": "soundings"})
    assert {*run.departures["variable"].values} == {"u", "v", "T", "q"}


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"network": "soundings", "surface_spacing": 90}, "surface_spacing"),
        ({"network": "soundings", "errors": {"ps": 50}}, "no station reports ps"),
        ({"network": "sounding"}, r"soundings, surface, soundings\+surface"),
    ],
)
def test_what_a_network_would_ignore_is_refused(tmp_path, chosen, message):
    with pytest.raises(hpcda.InputError, match=message):
        hpcda.run(None, tmp_path, **TINY, cycles=1, observations=chosen)
