"""Input at the edge of what makes sense."""

import numpy as np
import pytest
from support import AS_GIVEN, HEADER, TINY, write_soundings

import hpcda
from hpcda.observations.quality import Flag

SIX, NOON = "1989-01-01T06:00:00Z", "1989-01-01T12:00:00Z"
FILTERS = {
    "letkf": {},
    "ensrf": {},
    "lekf": {"filter.averaging": 1500},
    "3dvar": {"filter.covariance": "ensemble"},
}
# Everything that divides by a sum over the observations, or by a spread.
SELF_TUNING = {"inflation.adaptive": "local", "observations.estimate_errors": True}


@pytest.fixture(params=FILTERS)
def cycle(request, tmp_path):
    """A run on some rows of observations, with each filter. Its results must be finite."""

    def run(rows, **settings):
        name = request.param
        settings = TINY | AS_GIVEN | FILTERS[name] | {"filter.name": name} | settings
        if name == "3dvar":
            settings = {k: v for k, v in settings.items() if not k.startswith("localization")}
        else:
            settings |= SELF_TUNING
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        folder.mkdir()
        (folder / "obs.csv").write_text(HEADER + "".join(f"{row.strip()}\n" for row in rows))
        plain = {
            "output.precision": "double",
            "model_error.name": "none",
            "ensemble.mixed_physics": False,
        }
        done = hpcda.run(out=folder / "run", obs=folder / "obs.csv", **plain | settings)
        assert np.isfinite(done.analysis.to_dataarray()).all()
        return done

    return run


def wind(time=SIX, lat=45, lon=10, pressure=500, value=12, error=2, station="A"):
    return f"{time},sonde,{station},{lat},{lon},{pressure},,u,{value},{error}"


def increment(run):
    return (run.analysis - run.background)[["u", "v", "T", "q", "ps"]].to_dataarray()


def test_an_empty_window_leaves_the_forecast_alone(cycle):
    run = cycle([wind(), wind("1989-01-01T18:00:00Z")])
    assert (increment(run) != 0).groupby("time").any(...).values.tolist() == [True, False, True]


def test_so_does_one_whose_reports_are_all_rejected(cycle):
    run = cycle([wind(value=900), wind(value="", lon=40), wind(pressure=5), wind(pressure=1140)])
    reasons = Flag.MISSING_VALUE, Flag.OUT_OF_RANGE, Flag.BELOW_GROUND, Flag.ABOVE_TOP
    assert sorted(run.departures.qc.values) == list(reasons)
    assert not increment(run).any()


def test_identical_members_cannot_be_corrected(cycle):
    settings = {"ensemble.initial": "noise", "ensemble.initial_spread": 0}
    run = cycle([wind(), wind(NOON)], observations__gross_error_limit=np.inf, **settings)
    assert (run.departures.qc == 0).all()
    assert abs(increment(run)).max() < 1e-9


def test_two_members_are_enough(cycle, tmp_path):
    rows = write_soundings(tmp_path / "soundings.csv", [SIX], stations=3)
    table = cycle(rows, **{"ensemble.size": 2}).departures.to_dataframe().query("qc == 0")
    before, after = (
        (table.value - table[stage]) / table.error for stage in ("background", "analysis")
    )
    assert (after**2).sum() < (before**2).sum()


def test_a_tiny_error_is_believed_and_a_huge_one_ignored(cycle):
    """The EnSRF tapers its gain between an observation and the grid, so the reach must be long.

    The winds are at the surface, where H is linear. Aloft it depends on the analysed pressure too.
    """
    far = {"localization.horizontal": 10000, "localization.vertical": 10}
    far["observations.height_mismatch_limit"] = 9000

    def run(error):
        twice = [f"{SIX},ship,A,45,{lon},,0,u,{u},{error}" for lon, u in ((10, 12.5), (30, 10))]
        return cycle(twice, observations__gross_error_limit=np.inf, **far)

    tiny, huge = run(1e-200).departures, run(1e8).departures
    np.testing.assert_allclose(tiny.analysis, tiny.value, atol=0.1)
    np.testing.assert_allclose(huge.analysis, huge.background, atol=1e-3)
    assert abs(huge.background - huge.value).min() > 1


def test_an_error_of_zero_is_refused(cycle):
    with pytest.raises(hpcda.InputError, match="line 2: error 0 must be"):
        cycle([wind(error=0), wind(lon=100)])


@pytest.mark.parametrize("lat", [90, -90])
def test_a_report_on_a_pole_does_not_depend_on_its_longitude(cycle, lat):
    unchecked = {"observations.gross_error_limit": np.inf}  # the poles' climates differ
    runs = [cycle([f"{SIX},sonde,P,{lat},{lon},400,,T,225,1"], **unchecked) for lon in (0, 77)]
    assert (runs[0].departures.qc == 0).all()
    assert (
        (increment(runs[0]).sel(variable="T").isel(lat=-1 if lat > 0 else 0) != 0)
        .any("level")
        .all()
    )
    np.testing.assert_allclose(runs[0].analysis["T"], runs[1].analysis["T"], atol=1e-9)


@pytest.mark.parametrize("names", [(180, -180), (0, 360)])
def test_a_meridian_with_two_names_is_one_and_has_two_sides(cycle, names):
    runs = [cycle([wind(lon=lon)]) for lon in names]
    assert runs[0].summary["checksum"] == runs[1].summary["checksum"]
    for side in (-12, 12):
        assert increment(runs[0]).sel(lon=(names[0] + side) % 360, method="nearest").any()


def test_a_window_holds_its_end_and_not_its_start(cycle):
    run = cycle([wind("1989-01-01T09:00:00Z"), wind("1989-01-01T09:00:01Z")])
    assert run.departures.analysis_time.dt.hour.values.tolist() == [6, 12]


@pytest.mark.parametrize(
    "times",
    [
        ("2000-02-28T18", "2000-02-29T00", "2000-02-29T18", "2000-03-01T00"),
        ("2000-12-31T18", "2001-01-01T00"),
    ],
)
def test_the_calendar_has_no_gap(tmp_path, times):
    write_soundings(tmp_path / "obs.csv", [f"{time}:00:00Z" for time in times], stations=5)
    run = hpcda.run(out=tmp_path / "run", obs=tmp_path / "obs.csv", **TINY)
    analysed = run.analysis.time.values
    assert (np.diff(analysed) == np.timedelta64(6, "h")).all()
    assert set(run.departures.analysis_time.values) == set(np.array(times, analysed.dtype))
    assert (run.departures.analysis_time == run.departures.time).all()
    assert abs(run.background["T"].mean(["lat", "lon"]).diff("time")).max() < 3
