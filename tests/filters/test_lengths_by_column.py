"""A horizontal length for each column, and the setting that gives one by latitude."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from support import (
    analyse,
    assert_close,
    built,
    compare,
    globe,
    localization,
    random_members,
    random_observations,
)

from hpcda.errors import InputError
from hpcda.experiment.builder import build_localization
from hpcda.filters import Ensrf, Lekf, Letkf
from hpcda.geometry.localization import lengths_at
from hpcda.parallel.simulated import simulate
from hpcda.settings import resolve

LAYOUT = globe(24)
LENGTHS = np.random.default_rng(0).uniform(300, 2000, LAYOUT.columns)
REACH = replace(localization(LAYOUT, 1000.0, 0.3), by_column=LENGTHS)
MEMBERS, OBSERVATIONS = random_members(LAYOUT, 7), random_observations(LAYOUT, 200)


def analysis_by(filter, reach=REACH, world=None, observations=OBSERVATIONS):
    return analyse(built(filter, LAYOUT, reach, 7, world), LAYOUT, MEMBERS, observations)


@pytest.mark.parametrize(("kind", "expected"), [(Letkf, plain.letkf), (Ensrf, plain.ensrf)])
def test_each_point_is_analysed_with_its_own_length(kind, expected):
    analysis, window = analysis_by(kind())
    assert_close(analysis, expected(LAYOUT, MEMBERS, window, "gaspari-cohn", LENGTHS, 0.3), MEMBERS)


@pytest.mark.parametrize(
    "filter", [Letkf(), Letkf(weight_stride=2), Ensrf(), Lekf(averaging=1800, enhanced=True)]
)
def test_equal_lengths_are_one_length_and_ranks_change_no_bit(filter):
    equal = replace(REACH, by_column=np.full(LAYOUT.columns, 1400.0))
    expected = analysis_by(filter, localization(LAYOUT, 1400.0, 0.3))[0]
    np.testing.assert_array_equal(analysis_by(filter, equal)[0], expected)
    for analysis in simulate(3, lambda world: analysis_by(filter, world=world)[0]):
        np.testing.assert_array_equal(analysis, analysis_by(filter)[0])


def test_a_platform_keeps_its_own_length_everywhere():
    ships = replace(OBSERVATIONS, platform=np.full(len(OBSERVATIONS), "ship"))
    reach = replace(REACH, by_platform={"ship": 2500.0})
    analysis, window = analysis_by(Letkf(), reach, observations=ships)
    assert_close(analysis, plain.letkf(LAYOUT, MEMBERS, window, "gaspari-cohn", 2500, 0.3), MEMBERS)
    np.testing.assert_array_equal(analysis_by(Letkf(), reach)[0], analysis_by(Letkf())[0])


def test_a_users_filter_gets_the_same_weights():
    filter = built(Letkf(), LAYOUT, replace(localization(LAYOUT), by_column=LENGTHS), 7)
    near = filter.context.nearby(compare(filter, LAYOUT, MEMBERS, OBSERVATIONS)[1])
    for (*_, column), rows, weight in near.points():
        place, positions = LAYOUT.grid.positions[column], near.observations.position[rows]
        apart = plain.distance(LAYOUT.grid, place, positions)
        expected = plain.taper("gaspari-cohn", apart, LENGTHS[column])
        np.testing.assert_allclose(weight, expected, atol=1e-9)


def test_the_south_mirrors_the_north_unless_it_is_named():
    latitudes = np.array([-80.0, -30, 0, 15, 80])
    assert list(lengths_at(latitudes, {"60": 400, "0": 800})) == [400, 600, 800, 700, 400]
    assert list(lengths_at(latitudes, {"-60": 200, "0": 800})) == [200, 500, 800, 800, 800]


def test_the_setting_takes_numbers_as_keys():
    settings = resolve("speedy", {"localization": {"by_latitude": {0: 900, 22.5: 450}}})
    expected = np.maximum(900 - 20 * np.abs(LAYOUT.grid.positions[:, 0]), 450)
    np.testing.assert_allclose(build_localization(settings, LAYOUT).by_column, expected)


@pytest.mark.parametrize(
    ("preset", "given", "message"),
    [
        ("speedy", {"by_latitude": {"60N": 400}}, "60N: its last part should be a latitude"),
        ("speedy", {"by_latitude": {"91": 400}}, "from -90 to 90"),
        ("speedy", {"by_latitude": {"0": 0}}, "greater than 0"),
        ("speedy", {"by_latitude": {"0": np.inf}}, "finite"),
        ("speedy", {"by_latitude": {"5": 400, "5.0": 300}}, "a latitude twice"),
        ("speedy", {"by_latitude": {"0": 400}, "horizontal": 500}, "horizontal would be ignored"),
        ("lorenz96", {"by_latitude": {"0": 4}}, "only to a model on the Earth"),
    ],
)
def test_refusals(preset, given, message):
    with pytest.raises(InputError, match=message):
        resolve(preset, {"localization": given})
