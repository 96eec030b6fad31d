"""The faults that a twin experiment plants in its observations."""

import numpy as np
import pytest
from support import TINY

import hpcda

GLOBE = TINY | {"cycles": 1, "ensemble.size": 2, "filter.name": "none"}
del GLOBE["localization.horizontal"]


def drawn(folder, experiment="lorenz96", cycles=3, **observing):
    settings = {"cycles": cycles} if experiment == "lorenz96" else GLOBE
    return hpcda.run(
        experiment, folder, observations=observing, **settings
    ).departures.to_dataframe()


def test_biases_add_up_on_the_rows_that_they_name(tmp_path):
    biases = [{"platform": "a", "constant": 1, "site^2": 0.01}, {"station": "07", "constant": -3}]
    clean = drawn(tmp_path / "clean")
    rows = drawn(tmp_path / "biased", platform_shares={"a": 0.5}, planted_biases=biases)
    assert set(rows.platform) == {"a", "simulated"}
    expected = (rows.platform == "a") * (1 + 0.01 * rows.site**2) - 3 * (rows.site == 7)
    np.testing.assert_allclose(rows.value - clean.value, expected, atol=1e-12)


def test_a_share_of_the_errors_is_so_many_times_larger(tmp_path):
    exact, clean = (
        drawn(tmp_path / f"{e}", cycles=50, errors={"x": e}).value for e in (1e-12, 1.0)
    )
    gross = drawn(tmp_path / "gross", cycles=50, planted_gross_share=0.2, planted_gross_factor=7)
    factor = np.round((gross.value - exact) / (clean - exact), 4)
    assert set(factor) == {1, 7}
    assert abs((factor == 7).mean() - 0.2) < 4 * np.sqrt(0.2 * 0.8 / len(factor))


def errors_by_level(folder, **observing):
    """Of (station, level), with errors so large that the truth is lost in them."""
    rows = drawn(folder, "speedy", **observing)
    rows = rows[rows.variable == "u"].sort_values(["lat", "lon", "pressure_hPa"])
    levels = np.log(rows.pressure_hPa.to_numpy()[:7])
    return (rows.value / rows.error).to_numpy().reshape(-1, 7), levels


def listed(path):
    stations = [(lat, lon) for lat in range(-60, 61, 5) for lon in range(0, 360, 5)]
    reports = [(p, name) for p in range(200, 801, 100) for name in "uv"]
    lines = (f"{lat},{lon},{p},{name},1e6\n" for lat, lon in stations for p, name in reports)
    path.write_text("lat,lon,pressure_hPa,variable,error\n" + "".join(lines))
    return str(path)


@pytest.mark.parametrize("length", [None, 0.5])
def test_errors_have_the_correlation_that_was_asked_for_or_else_none(tmp_path, length):
    planted = {"simulated": length} if length else {}
    network = listed(tmp_path / "reports.csv")
    errors, levels = errors_by_level(
        tmp_path / "run", network=network, planted_correlations=planted
    )
    expected = np.exp(-np.abs(levels - levels[:, None]) / (length or 1e-9))
    assert np.abs(np.cov(errors.T) - expected).max() < 4 * np.sqrt(2 / len(errors))


@pytest.mark.parametrize(
    ("observing", "message"),
    [
        (
            {"planted_biases": [{"station": 7, "constant": 1}]},
            "no simulated report has the station '7'",
        ),
        ({"planted_biases": [{"platform": "simulated"}]}, "should hold tables such as"),
        ({"planted_biases": [{"constant": "1"}]}, "should have a number as its constant"),
        ({"planted_biases": [{"slope": 1}]}, "there is no predictor 'slope'"),
        ({"planted_gross_factor": 3}, "applies only to a planted_gross_share"),
        ({"planted_correlations": {"simulated": 0.5}}, "the model has no levels"),
        ({"planted_correlations": {"simulated": -1}}, "should be a length"),
        ({"platform_shares": {"a": 0.6, "b": 0.6}}, "should add up to 1 at most"),
    ],
)
def test_a_fault_that_cannot_be_planted_is_refused(tmp_path, observing, message):
    with pytest.raises(hpcda.InputError, match=message):
        drawn(tmp_path, **observing)
