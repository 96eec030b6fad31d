"""Errors that are correlated between the levels or the channels of a report."""

from dataclasses import replace

import numpy as np
import plain
import pytest
from support import assert_close, built, compare, globe, localization, random_members, ring

import hpcda
from hpcda.filters.ensrf import Ensrf
from hpcda.filters.kalman import Kalman
from hpcda.filters.letkf import Letkf
from hpcda.observations.channel_correlations import read_correlations
from hpcda.observations.quality import Flag
from hpcda.observations.selection import flagged
from hpcda.observations.table import Observations
from hpcda.schemes.correlated_errors import CorrelatedErrors

LAYOUT, K = globe(), 6
MEMBERS = random_members(LAYOUT, K)
MATRIX = np.array([[1, 0.8, 0.3], [0.8, 1, 0.5], [0.3, 0.5, 1]])
CSV = "channel,4,7,9\n4,1,0.8,0.3\n7,0.8,1,0.5\n9,0.3,0.5,1\n"


def soundings(places=((10, 20), (25, 40), (-5, 50))):
    """T and u on four levels. The last station is of another platform."""
    rows = [(n, p, name) for n in range(len(places)) for p in (350, 500, 620, 850) for name in "Tu"]
    station, pressure, variable = map(np.array, zip(*rows, strict=True))
    random = np.random.default_rng(1)
    return Observations.of(
        np.array(places, float)[station],
        platform=np.where(station == 2, "other", "sonde"),
        pressure=pressure,
        variable=variable,
        value=np.where(variable == "T", 270, 5) + 2 * random.standard_normal(len(rows)),
        error=random.uniform(0.5, 1.5, len(rows)),
    )


def analysed(kind, table, reach=None, length=0.5, change=lambda window: window):
    filter = built(kind(), LAYOUT, reach, K)
    background, window = compare(filter, LAYOUT, MEMBERS, table)
    window = change(CorrelatedErrors({"sonde": length}).within(filter.context).reweighted(window))
    return filter.update(background, window).members, window


def covariance(table):
    alike = (table.position[:, None] == table.position).all(axis=2)
    alike &= (table.variable[:, None] == table.variable) & (table.platform == "sonde")
    correlation = alike * np.exp(-np.abs(np.log(table.pressure[:, None] / table.pressure)) / 0.5)
    np.fill_diagonal(correlation, 1)
    return correlation * np.outer(table.error, table.error)


def kalman(members, y, d, r):
    """The mean and the variance, from Y of (member, observation)."""
    x = members.reshape(len(members), -1)
    cross = (x - x.mean(axis=0)).T @ y / (len(x) - 1)
    gain = cross @ np.linalg.inv(y.T @ y / (len(x) - 1) + r)
    return x.mean(axis=0) + gain @ d, x.var(axis=0, ddof=1) - (gain * cross).sum(axis=1)


def assert_moments(members, expected):
    x = members.reshape(len(members), -1)
    np.testing.assert_allclose([x.mean(axis=0), x.var(axis=0, ddof=1)], expected, rtol=1e-8)


@pytest.mark.parametrize("kind", [Letkf, Ensrf, Kalman])
def test_without_localisation_it_is_the_kalman_analysis_of_the_rows_in_use(kind):
    """One row is rejected, and one is given a larger error, as the Huber norm does."""

    def change(window):
        error = window.assumed_error * np.where(np.arange(24) == 4, 3, 1)
        return flagged(replace(window, assumed_error=error), Flag.GROSS_ERROR, np.array([2]))

    found, window = analysed(kind, soundings(), change=change)
    r, used = covariance(window.observations), window.used
    r[4, 4] *= 9
    y, d = window.prediction.perturbations[:, used], window.innovation[used]
    assert_moments(found, kalman(MEMBERS, y, d, r[np.ix_(used, used)]))


@pytest.mark.parametrize(("kind", "horizontal"), [(Letkf, 2000.0), (Ensrf, np.inf)])
def test_a_vertical_weight_adds_uncorrelated_error_and_a_horizontal_one_scales_all(
    kind, horizontal
):
    """The EnSRF tapers the gain of other rows, so it gets none of those."""
    table = soundings() if kind is Letkf else soundings()[:16]
    found, window = analysed(kind, table, localization(LAYOUT, horizontal, 0.2))
    table, y, deleted = window.observations, window.prediction.perturbations, 0
    for column in (38, 39, 50):
        distance = plain.distance(LAYOUT.grid, LAYOUT.grid.positions[column], table.position)
        across = plain.taper("gaspari-cohn", distance, horizontal)
        for level in np.unique(LAYOUT.height):
            w = plain.taper("gaspari-cohn", np.abs(window.height - level), 0.2)
            rows, slots = w * across > 0, LAYOUT.height == level
            r = covariance(table[rows]) + np.diag(table.error[rows] ** 2 * (1 / w[rows] - 1))
            r /= np.sqrt(np.outer(across[rows], across[rows]))
            expected = kalman(MEMBERS[:, slots, column], y[:, rows], window.innovation[rows], r)
            assert_moments(found[:, slots, column], expected)
            deleted += rows.any() and (w == 0).any()
    assert deleted


def test_a_length_too_short_to_matter_gives_the_plain_letkf():
    found, window = analysed(Letkf, soundings(), localization(LAYOUT, 2000.0, 0.2), 1e-6)
    assert_close(
        found, plain.letkf(LAYOUT, MEMBERS, window, horizontal=2000, vertical=0.2), MEMBERS
    )


def test_two_stations_in_one_place_and_a_repeated_level_are_independent():
    table = soundings(((10, 20), (10, 20)))
    table = table[table.variable == "T"]
    repeated, _ = analysed(Letkf, replace(table, time=np.full(8, np.datetime64(0, "s"))))
    named, window = analysed(Letkf, replace(table, station=np.array([*"aaaabbbb"])))
    rows = window.observations
    r = covariance(rows) * (rows.station[:, None] == rows.station)
    assert_moments(named, kalman(MEMBERS, window.prediction.perturbations, window.innovation, r))
    assert np.isfinite(repeated).all()


@pytest.mark.parametrize("name", ["letkf", "ensrf"])
def test_channels_have_the_files_correlations_and_an_unlisted_one_has_none(tmp_path, name):
    (path := tmp_path / "channels.csv").write_text(CSV)
    members, random = random_members(ring(), K), np.random.default_rng(2)
    channel, hx = np.array([9, 4, 5, 7, 7, 9]), random.standard_normal((K, 6))
    table = {"site": [0, 0, 0, 0, 3, 3], "platform": "iasi", "variable": "tb", "channel": channel}
    table |= {"value": random.standard_normal(6), "error": np.linspace(0.5, 1.5, 6)}
    table |= {f"hx_{n}": row for n, row in enumerate(hx, 1)}
    settings = {"observations.correlations.iasi": path, "localization.horizontal": np.inf}
    found = hpcda.analyse(members, table, layout=ring(), filter__name=name, **settings).members
    r = np.eye(6)
    r[np.ix_([1, 3, 0], [1, 3, 0])], r[4:, 4:] = MATRIX, MATRIX[1:, 1:]
    r *= np.outer(table["error"], table["error"])
    assert_moments(found, kalman(members, hx - hx.mean(0), table["value"] - hx.mean(0), r))


@pytest.mark.parametrize(
    "text",
    [
        CSV,
        ",4,7,9\n4,1,0.8,0.3\n7,0.8,1,0.5\n9,0.3,0.5,1\n",
        "IASI\r\nChannel;9;4;7\r\n7;0,5;0,8;1\r\n9;1;0,3;0,5\r\n4;0,3;1;0,8\r\n",
        CSV.replace("4,7,9", "4.0e+00,7.0e+00,9.0e+00"),
        "channel,4,7,9\n4,1,,\n7,0.8,1,\n9,0.3,0.5,1\n",
    ],
)
def test_a_matrix_is_read_as_people_save_it(tmp_path, text):
    (path := tmp_path / "channels.csv").write_text(text)
    channels, matrix = read_correlations(path)
    assert (channels.tolist(), matrix.tolist()) == ([4, 7, 9], MATRIX.tolist())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV.replace("7,0.8", "7,0.7"), "line 3: channel 4 0.7 differs from its mirror image"),
        (CSV.replace("0.8,1,", "0.8,4,"), "line 3: channel 7 4 should be 1"),
        (CSV.replace("0.8", "80"), "must be between -1 and 1"),
        (CSV.replace("0.8", ""), "line 3: channel 4 .empty. is missing"),
        (CSV.replace("0.3", "-0.9"), "no errors have these correlations"),
        (CSV.replace("\n9,", "\n8,"), "line 4: channel 8 has no column"),
        (CSV.replace("\n9,", "\n7,"), "line 4: channel 7 has a row already"),
        (CSV.replace("4,7,9", "4,7,7"), "both give the channel 7"),
        (CSV.replace("4,7,9", "4,7,nine"), "'nine' should have a channel's number"),
        (CSV.rpartition("9,0.3")[0], "channel 9 has a column, but no row"),
        ("1,0.8\n0.8,1\n", "found no header with the columns channel"),
    ],
)
def test_what_is_no_matrix_of_correlations_is_refused(tmp_path, text, message):
    (path := tmp_path / "channels.csv").write_text(text)
    with pytest.raises(hpcda.InputError, match=message):
        read_correlations(path)


def test_a_filter_that_would_ignore_them_is_refused(tmp_path):
    with pytest.raises(hpcda.InputError, match=r"correlations\.sonde would be ignored"):
        hpcda.run("speedy", tmp_path, filter__name="3dvar", observations__correlations__sonde=0.5)
