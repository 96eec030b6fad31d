"""`hpcda.analyse` on arrays: the Kalman filter's answer, the cycle's bits, and clear refusals."""

import os
import subprocess
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import command, globe, random_members, random_observations, ring

import hpcda
import hpcda.diagnostics
from hpcda.observations.quality import Flag

RING = ring(12)
MEMBERS = random_members(RING, 6)
REPORTS = {"site": [1, 4, 4, 9], "variable": "x", "value": [0.5, -1, -0.7, 1], "error": 0.5}


def on_ring(members=MEMBERS, reports=REPORTS, **more):
    return hpcda.analyse(members, reports, **{"layout": RING} | more)


def kalman(members, observed, value, error):
    """The mean and the covariance of the analysis, from states and their H(x)."""
    size = members.shape[1]
    joint = np.cov(np.c_[members, observed].T)
    gain = joint[:size, size:] @ np.linalg.inv(joint[size:, size:] + error**2 * np.eye(len(value)))
    mean = members.mean(axis=0) + gain @ (value - observed.mean(axis=0))
    return mean, joint[:size, :size] - gain @ joint[size:, :size]


@pytest.mark.parametrize("name", ["letkf", "ensrf"])
def test_without_localisation_it_is_the_kalman_filter(name):
    before = MEMBERS.copy()
    result = on_ring(filter={"name": name}, localization__horizontal=np.inf)
    mean, covariance = kalman(before[:, 0], before[:, 0, REPORTS["site"]], REPORTS["value"], 0.5)
    np.testing.assert_allclose(result.members.mean(axis=0)[0], mean, atol=1e-11)
    np.testing.assert_allclose(np.cov(result.members[:, 0].T), covariance, atol=1e-11)
    np.testing.assert_allclose(result.departures.analysis, mean[result.departures.site], atol=1e-11)
    np.testing.assert_array_equal(MEMBERS, before)
    assert MEMBERS.flags.writeable


def test_own_operators_given_hx_and_own_schemes_take_part():
    @dataclass(frozen=True)
    class Shift(hpcda.Scheme):
        by: float

        def after_analysis(self, background, analysis, window):
            return hpcda.Ensemble(analysis.members + self.by)

    observed = np.c_[3 * MEMBERS[:, 0, 2] ** 2, np.sin(MEMBERS[:, 0, 7])]
    reports = {"site": [2, 7], "variable": ["power", "sine"], "value": [2, 0.3], "error": 0.5}
    reports |= {f"hx_{k + 1}": [np.nan, hx] for k, hx in enumerate(observed[:, 1])}
    mean = kalman(MEMBERS[:, 0], observed, [2, 0.3], 0.5)[0]
    for factor, shift in ((3, 1.0), (-3, 2.0)):  # the second call must not get the first's

        def power(columns, table, factor=factor):
            return factor * table["gain"] * columns.at("x") ** 2

        settings = {"observations.operators.power": power, "localization.horizontal": np.inf}
        got = on_ring(MEMBERS, reports | {"gain": 3 / factor}, schemes=[Shift(shift)], **settings)
        np.testing.assert_allclose(got.members.mean(axis=0)[0], mean + shift, atol=1e-11)


def test_it_gives_the_bits_of_the_cycle(tmp_path):
    settings = {
        "localization.horizontal": 3.0,
        "inflation": {"multiplicative": 1.1, "rtps": 0.3},
        "observations.gross_error_limit": 4.0,
    }
    run = hpcda.run("lorenz96", tmp_path, cycles=1, output__members=True, **settings)
    table = run.departures.to_dataframe()[["time", "site", "variable", "value", "error"]]
    background, analysis = (hpcda.diagnostics.members(run, s) for s in ("background", "analysis"))
    table = table.assign(platform="simulated", station=run.departures.station.values)
    members = background.x.isel(time=0).values
    result = hpcda.analyse(members, table.sample(frac=1), layout=ring(40), **settings)
    np.testing.assert_array_equal(result.members, analysis.x.isel(time=0))
    drawn = ["rank"]  # whose noise is keyed by a model level, which only a twin's rows have
    xr.testing.assert_equal(result.departures.drop_vars(drawn), run.departures.drop_vars(drawn))


@pytest.mark.parametrize(
    "make",
    [
        lambda m: m.astype(np.float32),
        lambda m: m.astype(">f8"),
        np.asfortranarray,
        lambda m: m[:, 0],
        list,
        xr.DataArray,
        lambda m: xr.DataArray(m).chunk(2).data,
        np.ma.masked_array,
    ],
)
def test_members_come_back_as_they_came(make):
    given = make(MEMBERS.astype(np.float32).astype(float))
    result = on_ring(given)
    got, expected = np.asarray(result.members), on_ring(MEMBERS.astype("f4").astype(float)).members
    assert type(result.members) is type(given)
    assert (got.dtype, got.shape) == (np.asarray(given).dtype, np.shape(given))
    np.testing.assert_array_equal(got.reshape(expected.shape), expected.astype(got.dtype))
    at = got.reshape(6, 12)[:, result.departures.site].mean(axis=0, dtype=float)
    np.testing.assert_allclose(result.departures.analysis, at, atol=1e-14)


def test_without_observations_the_result_is_a_copy():
    for reports in (pd.DataFrame(REPORTS)[:0], {}):
        result = on_ring(reports=reports)
        np.testing.assert_array_equal(result.members, MEMBERS)
        assert not np.shares_memory(result.members, MEMBERS) and result.members.flags.writeable
        assert result.departures.sizes["obs"] == 0


def test_masked_points_keep_their_values_which_change_nothing_else():
    masked, members = np.isin(np.arange(12), [3, 9]), MEMBERS.copy()
    members[..., 3], members[0, :, 9] = np.nan, 1e30
    result = on_ring(members, layout=replace(RING, masked=masked))
    np.testing.assert_array_equal(result.members[..., masked], members[..., masked])
    without = on_ring(reports=pd.DataFrame(REPORTS)[:3]).members
    np.testing.assert_allclose(result.members[..., ~masked], without[..., ~masked], atol=1e-13)
    assert result.departures.qc[-1] != Flag.ASSIMILATED
    own = on_ring(np.ma.masked_where(~(np.abs(members) < 1e9), members)).members
    np.testing.assert_array_equal(own.data, result.members)
    assert own.mask.sum() == 7


def test_the_time_chooses_the_rows(tmp_path):
    hours = pd.to_datetime("2000-01-01") + pd.to_timedelta([0, 3, 4, 48], "h")
    table = pd.DataFrame(REPORTS).assign(time=hours)
    table.to_csv(tmp_path / "dated.csv", index=False)
    for given in (table, table.set_index("time"), tmp_path / "dated.csv"):
        np.testing.assert_array_equal(on_ring(reports=given).members, on_ring().members)
        early = on_ring(reports=given, time=np.datetime64("2000-01-01")).members
        np.testing.assert_array_equal(early, on_ring(reports=pd.DataFrame(REPORTS)[:2]).members)
        assert on_ring(reports=given, time="2000-01-02").departures.sizes["obs"] == 0
        with pytest.raises(hpcda.InputError, match="round 2001-01-01T00:00:00Z has no obs"):
            on_ring(reports=given, time="2001-01-01")
    pd.DataFrame(REPORTS).to_csv(tmp_path / "undated.csv", index=False)
    for given in (REPORTS, tmp_path / "undated.csv"):
        assert np.isnat(on_ring(reports=given).departures.time).all()
        dated = on_ring(reports=given, time=hours[3])
        assert (dated.departures.time == hours[3]).all()
        np.testing.assert_array_equal(dated.members, on_ring().members)


def test_levels_in_metres_have_no_vertical_localisation_by_default():
    salt = hpcda.Variable("salt", on_levels=True)
    layout = hpcda.Layout.on_depth_levels(hpcda.gaussian_grid(8), [salt], [0, 50, 900])
    members = np.broadcast_to(np.array([-1.0, 0, 1])[:, None, None], (3, *layout.shape))
    lat, lon = layout.grid.positions[10]
    report = {"lat": lat, "lon": lon, "depth_m": 25, "variable": "salt", "value": 2, "error": 1}
    for settings, expected in ({}, [1, 1, 1]), ({"vertical": 30.0, "taper": "cutoff"}, [1, 1, 0]):
        result = hpcda.analyse(members, report, layout=layout, localization=settings)
        np.testing.assert_allclose(result.members.mean(axis=0)[:, 10], expected, atol=1e-9)


def test_it_writes_no_file_and_prints_nothing(tmp_path):
    layout = globe()
    table = pd.DataFrame(random_observations(layout, 30_000).columns())  # which a run would spool
    table.to_csv(tmp_path / "obs.csv", index=False)
    program = """if True:
        import os, sys, hpcda, support
        sys.dont_write_bytecode, written = True, []
        analyse, layout = hpcda.analyse, support.globe()
        def hear(event, arguments):
            if event == "os.mkdir" or event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR):
                written.append(arguments[0])
        sys.addaudithook(hear)
        members = support.random_members(layout, 3)
        result = analyse(members, sys.argv[1], layout=layout, observations__excluded_stations="X")
        assert result.notes and result.departures.sizes["obs"] == 30_000
        assert "mpi4py.MPI" not in sys.modules and not written, written
    """
    path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH", "")])
    words = command("-c", program, tmp_path / "obs.csv")
    done = subprocess.run(words, capture_output=True, env=os.environ | {"PYTHONPATH": path})
    assert (done.returncode, done.stdout, done.stderr.decode()) == (0, b"", "")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"members": MEMBERS[..., 1:]}, r"shape \(6, 1, 11\).* is \(any, 1, 12\)"),
        ({"members": np.where(np.arange(12) == 5, np.nan, MEMBERS)}, "member 0 has nan in x, .* 5"),
        ({"members": MEMBERS.astype(int)}, "floating-point"),
        ({"members": MEMBERS[:1]}, "at least 2 members"),
        ({"members": MEMBERS[:0]}, "no members"),
        ({"layout": None}, "needs a layout"),
        ({"layout": hpcda.Ring(12)}, "should be an hpcda.Layout"),
        ({"reports": None}, "observations is None"),
        ({"reports": np.zeros((3, 3))}, "a pandas table, a dict of columns, or paths"),
        ({"reports": "absent.csv"}, "absent.csv"),
        ({"reports": REPORTS | {"error": [1, 1, -1, 1]}}, "row 2: error -1"),
        (
            {"reports": REPORTS | {"site": [1, 2, 3, 12]}},
            "site 12, .* from 0 to 11",
        ),
        ({"reports": REPORTS | {"hx_1": 0.0, "hx_2": 1.0}}, "there are 6 members"),
        ({"reports": {"lat": 0, "lon": 0, "variable": "x", "value": 1, "error": 1}}, "site"),
        ({"time": "soon"}, "should be a time"),
        ({"comm": "world"}, "mpi4py communicator"),
        ({"cycles": 3}, "cycles would be ignored"),
        ({"localisation": {"horizontal": 3}}, "did you mean localization.horizontal"),
        ({"localization__vertical": 0.3}, "would be ignored"),
        ({"observations__thinning__all": 100}, "applies only to a model on the Earth"),
        ({"ensemble__size": 20}, "there are 6 members"),
        ({"members__also": ["y"]}, "only to a dataset"),
        ({"observations__files": "a.csv"}, "the argument `observations`"),
        ({"observations__operators__y": "absent_module:f"}, "no module absent_module"),
    ],
)
def test_bad_input_gets_one_clear_message(change, message):
    with pytest.raises(hpcda.InputError, match=message):
        on_ring(**change)


def test_a_call_owes_nothing_to_those_before_it():
    calls = [{}, {"members": MEMBERS[:4]}, {"filter__precision": "single"}, {"seed": 1}]
    calls += [{"localization__horizontal": length} for length in (1, 2.0)]
    first = [on_ring(**call).members for call in calls]
    with pytest.raises(hpcda.InputError):
        on_ring(seed=True)  # which equals 1
    for call, expected in zip(calls[::-1], first[::-1], strict=True):
        np.testing.assert_array_equal(on_ring(**call).members, expected)
    assert len({members.tobytes() for members in first}) == len(calls) - 1  # the seed is unused
