"""Which observations the filter gets."""

from dataclasses import replace

import numpy as np
import pytest
from support import HEADER, TIME, TINY, results, write_soundings

import hpcda
from hpcda.observations.buddies import BuddyCheck
from hpcda.observations.quality import Flag
from hpcda.observations.screening import Passive, duplicates
from hpcda.observations.table import Observations
from hpcda.observations.thinning import Boxes, SuperObservations
from hpcda.times import to_numpy

NOW = to_numpy(TIME)
AT_SIX = "1989-01-01T06:00:00Z"


def table(position, **columns):
    usual = {"time": NOW, "platform": "sonde", "variable": "T", "pressure": 500, "error": 1}
    return Observations.of(np.array(position, float), **usual | columns)


def everything(observations):
    return np.ones(len(observations), bool)


def run(folder, rows, **settings):
    folder.mkdir(exist_ok=True)
    (folder / "obs.csv").write_text(HEADER + "".join(rows))
    return hpcda.run(out=folder / "run", obs=folder / "obs.csv", **TINY | settings)


@pytest.fixture
def rows(tmp_path):
    return write_soundings(tmp_path / "soundings.csv")


def test_a_repeat_is_of_one_station_or_one_value_and_the_best_copy_stays():
    reports = table(
        [[10, 20]] * 6 + [[10, 21]],
        station=["a", "a", "b", "c", "a", "a", "a"],
        value=[250, 251, 251, 252, 250, 250, 250],
        error=[2, 1, 1, 1, 1, 1, 1],
        pressure=[500, 500, 500, 500, 400, 500, 500],
        time=NOW + np.array([0, 0, 0, 0, 0, 60, 0], "timedelta64[s]"),
    )
    assert np.flatnonzero(duplicates(reports, everything(reports))).tolist() == [0, 2]
    assert not duplicates(reports, np.arange(7) != 1).any()


def test_reports_given_twice_count_once(tmp_path, rows):
    once, twice = run(tmp_path / "once", rows), run(tmp_path / "twice", rows + rows)
    assert twice.summary["checksum"] == once.summary["checksum"]
    assert (twice.departures.qc == Flag.DUPLICATE).sum() >= (once.departures.qc == 0).sum() > 500
    unchecked = run(tmp_path / "unchecked", rows + rows, observations__duplicate_check=False)
    assert unchecked.summary["checksum"] != once.summary["checksum"]


@pytest.mark.parametrize(
    ("setting", "value", "marker", "flag"),
    [
        ("excluded_stations", ["00003"], ",00003,", Flag.EXCLUDED_STATION),
        ("passive_stations", "00003", ",00003,", Flag.PASSIVE),
        ("passive_platforms", ["surface"], ",surface,", Flag.PASSIVE),
    ],
)
def test_reports_that_are_held_back_might_as_well_be_absent(
    tmp_path, rows, setting, value, marker, flag
):
    held = run(tmp_path / "held", rows, observations={setting: value, "buddy_limit": 2})
    others = [row for row in rows if marker not in row]
    absent = run(tmp_path / "absent", others, observations__buddy_limit=2)
    assert held.summary["checksum"] == absent.summary["checksum"]
    found = held.departures.to_dataframe().query(f"qc == {flag.value}")
    assert 0.5 * (len(rows) - len(others)) < len(found) <= len(rows) - len(others)
    assert found.analysis.notna().all()


def test_a_name_that_the_observations_lack_is_pointed_out(tmp_path, rows, capsys):
    run(tmp_path, rows, observations={"excluded_stations": [3], "passive_platforms": "sondes"})
    said = capsys.readouterr().out
    assert "excluded_stations names '3', which the observations lack; leading zeros" in said
    assert "names 'sondes', which the observations lack; they have 'sonde', 'surface'" in said


def test_a_random_share_takes_whole_stations_whatever_else_is_in_the_window():
    names = np.array([f"{i:05d}" for i in range(4000)])
    reports, passive = table(np.zeros((4000, 2)), station=names), Passive(share=0.25)
    chosen = passive(reports)
    assert abs(chosen.mean() - 0.25) < 4 * np.sqrt(0.25 * 0.75 / 4000)
    later = table(np.ones((2001, 2)), station=[*names[::-2], "a much longer name"])
    assert (passive(later)[:-1] == chosen[::-2]).all()
    assert abs((replace(passive, seed=1)(reports) & chosen).mean() - 0.25**2) < 0.02
    unnamed = table(np.c_[np.linspace(-80, 80, 4000), np.zeros(4000)])
    assert abs(passive(unnamed).mean() - 0.25) < 0.03


def test_the_buddy_check_finds_the_odd_one_and_spares_a_shared_error_and_the_lonely():
    lat, lon = (axis.ravel() for axis in np.mgrid[40:46, 0:6])
    position = np.r_[np.c_[lat, lon], [[-40, 100], [-41, 100], [42, 2], [42.5, 2.5], [43.5, 3.5]]]
    reports = table(position, pressure=[500] * 38 + [300, 500, 500], variable=["T"] * 40 + ["u"])
    innovation = 20 + np.random.default_rng(0).normal(0, 0.5, 41)  # the forecast is 20 K out
    innovation[[7, 36, 38, 39, 40]] = 14, -30, 0, 26, 0
    rows = np.arange(41)
    odd = BuddyCheck(4, 500)(reports, innovation, np.ones(41), rows)
    assert np.flatnonzero(odd).tolist() == [7, 39]


def test_a_station_is_not_its_own_buddy():
    reports = table([[0, 0.1 * i] for i in range(9)], station=["bad"] * 6 + list("abc"))
    innovation = np.array([9.0] * 6 + [0] * 3)
    odd = BuddyCheck(4, 500)(reports, innovation, np.ones(9), np.arange(6))
    assert odd.all()


def test_thinning_leaves_about_one_report_for_each_box_of_the_earth():
    random = np.random.default_rng(0)
    position = np.c_[np.degrees(np.arcsin(random.uniform(-1, 1, 30000))), random.random(30000)]
    reports = table(position * [1, 360], platform=np.where(np.arange(30000) < 500, "ship", "sonde"))
    boxes = Boxes({"all": 1000, "ship": 0}, 0.05)
    groups = boxes.groups(reports[boxes.sizes_of(reports) > 0], NOW)
    assert len(groups.group) == 29500
    assert 1 <= (~groups.follows).sum() / 510 < 1.15  # the Earth has 510 million km²
    assert np.bincount(groups.group).max() < 2 * 29500 / 510


def test_a_box_keeps_the_report_nearest_in_time_of_each_variable_and_layer():
    reports = table(
        [[45.01, 10], [45.02, 10], [45.03, 10], [45.03, 10], [45.03, 10], [90, 0]],
        time=NOW + np.array([-90, 30, 60, 60, 60, 0], "timedelta64[m]"),
        variable=list("TTTuTT"),
        pressure=[500, 500, 501, 500, 400, 500],
    )
    groups = Boxes({"sonde": 333}, 0.05).groups(reports, NOW)
    assert np.flatnonzero(groups.follows).tolist() == [0, 2]


@pytest.mark.parametrize(("correlation", "error"), [(0, 1), (1, 2), (0.5, 2.5**0.5)])
def test_the_error_of_a_mean_of_four(correlation, error):
    reports, boxes = table([[45, 10]] * 4), Boxes({"all": 100}, 0.05)
    groups = boxes.groups(reports, NOW)
    assert SuperObservations(boxes, correlation).errors(groups, np.full(4, 2.0)) == pytest.approx(
        [error]
    )


def test_a_super_observation_of_independent_reports_at_one_place_loses_nothing(tmp_path):
    rows = [f"{AT_SIX},aircraft,{i},45,10,300,,u,{10 + i},3\n" for i in range(4)]
    double = {"output.precision": "double", "observations.super_observations.all": 0}
    apart = run(tmp_path / "apart", rows, **double)
    merged = run(
        tmp_path / "merged",
        rows,
        **double | {"observations.super_observations.all": 200},
        observations__error_correlation=0,
    )
    assert sorted(merged.departures.qc.values) == [0] + [Flag.IN_SUPER_OBSERVATION] * 3
    assert merged.departures.value.values.tolist() == [10, 11, 12, 13]
    assert abs(apart.analysis.u - apart.background.u).max() > 0.1
    np.testing.assert_allclose(merged.analysis.u, apart.analysis.u, atol=1e-9)


def test_the_choice_does_not_depend_on_the_order_of_the_rows(tmp_path, rows):
    boxes = {"thinning": {"surface": 4000}, "super_observations": {"sonde": 4000}}
    chosen = boxes | {"buddy_limit": 1, "buddy_radius": 5000, "passive_share": 0.2}
    first = run(tmp_path / "first", rows, observations=chosen)
    shuffled = run(tmp_path / "shuffled", rows[1::2] + rows[::-1][1::2], observations=chosen)
    assert results(first) == results(shuffled)
    reasons = Flag.BUDDY_CHECK, Flag.THINNED, Flag.IN_SUPER_OBSERVATION, Flag.PASSIVE
    assert set(reasons) <= set(first.departures.qc.values.tolist())


@pytest.mark.parametrize("filter", ["letkf", "ensrf"])
def test_each_platform_reaches_as_far_as_its_own_length(tmp_path, filter):
    ship = f"{AT_SIX},ship,A,0,200,,0,ps,101000,100\n"
    sonde = f"{AT_SIX},sonde,B,0,20,500,,T,268,1\n"
    common = {"filter.name": filter, "localization.vertical": np.inf, "output.precision": "double"}
    common |= {"observations.gross_error_limit": np.inf}

    def increment(name, rows, **lengths):
        done = run(
            tmp_path / name, rows, **common | {f"localization.{k}": v for k, v in lengths.items()}
        )
        return (done.analysis.u - done.background.u).values

    both = increment("both", [ship, sonde], horizontal=1200, by_platform={"ship": 600})
    apart = increment("ship", [ship], horizontal=600), increment("sonde", [sonde], horizontal=1200)
    assert 0 < 2 * np.count_nonzero(apart[0]) < np.count_nonzero(apart[1])
    np.testing.assert_allclose(both, sum(apart), atol=1e-10)
