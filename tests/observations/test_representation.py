"""What a coarse model cannot hold: the errors that are added for it, and the spline for T."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import CubicSpline
from support import TINY, write_soundings

import hpcda
from hpcda.models.speedy.model import SIGMA
from hpcda.observations.table import Observations
from hpcda.operators import operator_for
from hpcda.operators.built_in import BUILT_IN
from hpcda.physics import specific_humidity, vapor_pressure

KEY = "observations.representation_errors"
LAYOUT = hpcda.Layout(hpcda.gaussian_grid(8), hpcda.ATMOSPHERE, SIGMA, np.zeros(32))
COLUMN = np.array([205.0, 216, 222, 251, 268, 277, 283])


def members(count=3):
    states = np.zeros((count, *LAYOUT.shape))
    states[:, LAYOUT.slots["T"]] = (COLUMN + np.arange(count)[:, None] * SIGMA)[..., None]
    states[:, LAYOUT.slots["ps"]] = 1e5 - 2e3 * np.arange(count)[:, None, None]
    return states


def analysed(rows, errors):
    table = pd.DataFrame(rows, columns=["platform", "pressure_hPa", "variable", "value", "error"])
    table = table.assign(lat=10.0, lon=20.0, station="A")
    result = hpcda.analyse(
        members(), table, layout=LAYOUT, localization__horizontal=3000, **{KEY: errors}
    )
    return result, result.departures.to_dataframe().set_index(
        ["platform", "pressure_hPa", "variable"]
    )


def test_variances_add_by_variable_platform_and_level():
    rows = [("sonde", level, "T", 260, 1) for level in (900, 400, 200, 100)]
    rows += [("sonde", 400, "q", 1e-3, 1e-4), ("sonde", 400, "u", 0, 3), ("sonde", 400, "v", 0, 3)]
    rows += [("aircraft", 400, "u", 1, 5)]
    errors = {"T": [[200, 3], [800, 1]], "wind": 4, "aircraft.wind": 12, "rh": 20}
    found = analysed(rows, errors)[1]
    saturation = specific_humidity(vapor_pressure(np.array(260.0)), 400)
    expected = [*np.sqrt([2, 5, 10, 10]), np.hypot(1e-4, 0.2 * saturation), 5, 5, 13]
    found = found.loc[[row[:3] for row in rows]]
    assert found.assumed_error.tolist() == pytest.approx(expected)
    assert found.error.tolist() == [row[-1] for row in rows]


def test_the_analysis_is_that_of_the_larger_error():
    added, _ = analysed([("sonde", 500, "T", 255, 3)], {"T": 4})
    given, _ = analysed([("sonde", 500, "T", 255, 5)], {})
    assert np.array_equal(added.members, given.members)
    assert not np.allclose(added.members, members())


@pytest.mark.parametrize(
    ("errors", "complaint"),
    [
        ({"temperature": 1}, "has no entry temperature"),
        ({"sonde.wnd": 1}, "sonde has no entry wnd"),
        *(
            ({"T": wrong}, "should be a standard deviation")
            for wrong in (-1, np.inf, "2", True, [], [1, 2], [[5e4, 1]], [[500, 1], [500, 2]])
        ),
    ],
)
def test_a_mistake_is_named(errors, complaint):
    with pytest.raises(hpcda.InputError, match=complaint):
        analysed([("sonde", 500, "T", 255, 1)], errors)


def test_a_misspelled_platform_gets_a_warning(tmp_path, caplog):
    write_soundings(path := tmp_path / "obs.csv", stations=2)
    hpcda.run(obs=path, out=tmp_path / "run", **TINY | {f"{KEY}.sond.T": 1})
    assert f"{KEY} names 'sond'" in caplog.text


@pytest.mark.parametrize("variable", ["T", "virtual_temperature"])
def test_the_spline_is_the_natural_one_through_each_members_levels(variable):
    pressure, states = np.array([85.0, 100, 150, 250, 300, 500, 850, 955]), members()
    table = Observations.of(np.full((len(pressure), 2), 10.0), variable=variable, pressure=pressure)
    curved = replace(LAYOUT, splined=("T",))
    found, straight = (operator_for(each, table, BUILT_IN)(states) for each in (curved, LAYOUT))
    for state, values in zip(states[..., 0], found, strict=True):
        levels = np.log(SIGMA * state[-1] / 100)
        spline = CubicSpline(levels, state[LAYOUT.slots["T"]], bc_type="natural")
        assert values[:-1] == pytest.approx(spline(np.log(pressure[:-1])), abs=1e-10)
    assert found[:, -1] == pytest.approx(straight[:, -1], abs=1e-10)  # under the lowest level
