import numpy as np
import pytest
from observations.formats.made_up import DART, only
from observations.formats.made_up_reports import BINARY_ROWS, binary_dart

from hpcda.errors import InputError
from hpcda.observations.formats import dart_binary, dart_export, dart_text, read_observations
from hpcda.observations.quality import Flag

DEPARTURES = {
    "time": np.array(["2000-01-01T06", "2000-01-01T00", "2000-01-01T03"], "datetime64[ns]"),
    "platform": np.array(["sonde", "surface", "=my obs"]),
    "variable": np.array(["T", "ps", "u"]),
    "lat": np.array([30.0, -90, 0]),
    "lon": np.array([180.0, 0, 359]),
    "pressure_hPa": np.array([500, np.nan, 200]),
    "elevation_m": np.array([np.nan, 2800, np.nan]),
    "value": np.array([250.0, 68000, 80]),
    "assumed_error": np.array([1.5, 100, 2]),
    "background": np.array([251.0, np.nan, 10]),
    "background_spread": np.array([0.5, np.nan, 1]),
    "analysis": np.array([250.5, np.nan, 10]),
    "qc": np.array([Flag.ASSIMILATED, Flag.HEIGHT_MISMATCH, Flag.GROSS_ERROR]),
}


def test_radians_variances_and_days_become_the_tables_units(read):
    reading = read(DART)
    bent = reading.observations[1:2]
    assert (bent.variable.item(), bent.height.item(), bent.error.item()) == (
        "refractivity",
        1200,
        2,
    )
    table = reading.observations[[0, 2, 3]]
    assert table.variable.tolist() == ["T", "ps", "q"]
    assert table.platform.tolist() == ["sonde", "surface", "sonde"]
    assert (table.time == np.datetime64("2000-01-01T12")).all()  # 399 years, 96 of them leap years
    assert table.position[0].tolist() == [30, 180]
    assert (table.pressure[0], table.value[0], table.error[0]) == (850, 293.15, 1.5)
    assert (table.position[1, 0], table.elevation[1], table.error[1]) == (-90, 120, 100)
    assert table.value[2] == pytest.approx(0.0086, rel=0.01)  # half of 23.4 hPa, in 850 hPa
    assert reading.left_out == {"quality mark above 3": 1}


def test_a_file_cut_after_any_line_is_refused(tmp_path):
    lines = DART.splitlines(keepends=True)
    for count in range(1, len(lines)):
        with pytest.raises(InputError, match=r"line \d+"):
            dart_text.read(tmp_path, "".join(lines[:count]))


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (DART.replace("2.9315D+02", "*****"), r"line 16: expected a number, not '\*"),
        (DART.replace("loc3d", "loc2d"), "line 20: expected 'loc3d'"),
        (DART.replace("NCEP BUFR observation", "other"), "no observed values"),
    ],
)
def test_a_fault_is_named(read, content, complaint):
    with pytest.raises(InputError, match=complaint):
        read(content)


def test_exported_departures_are_in_the_order_of_time_with_darts_outcomes(tmp_path):
    dart_export.write(path := tmp_path / "obs_seq.final", DEPARTURES)
    sequence = dart_text.parse(path, path.read_text())
    names = ["LAND_SFC_PRESSURE", "_MY_OB_U_WIND_COMPONENT", "RADIOSONDE_TEMPERATURE"]
    assert sequence.type.tolist() == names
    assert sequence.quality["DART quality control"].tolist() == [4, 7, 0]
    assert sequence.copies["prior ensemble mean"].tolist() == [-888888, 10, 251]
    table = read_observations(path).observations
    assert table.position.tolist() == [[-90, 0], [30, 180]]
    assert (table.elevation[0], table.pressure[1], table.error[1]) == (2800, 500, 1.5)


def test_pydartdiags_opens_exported_departures(tmp_path):
    theirs = pytest.importorskip(
        "pydartdiags.obs_sequence.obs_sequence", reason="`make test-wheel` runs this"
    )
    dart_export.write(tmp_path / "obs_seq.final", DEPARTURES)
    last = theirs.ObsSequence(str(tmp_path / "obs_seq.final")).df.iloc[-1]
    assert (last.observation, last.prior_ensemble_mean, last.obs_err_var) == (250, 251, 2.25)


def one(read, kind, value, place="1.0 0.5 50000 2", **options):
    """A file of one observation, whose two prior members are 1 below and above it."""
    head = f"obs_sequence\nobs_kind_definitions\n1\n5 {kind}\nnum_copies: 3 num_qc: 0\n"
    head += "num_obs: 1 max_num_obs: 1\nobservations\nprior ensemble member 1\n"
    head += "prior ensemble member 2\nfirst: 1 last: 1\n"
    body = f"OBS 1\n{value}\n{value - 1}\n{value + 1}\n-1, -1, -1\nobdef\nloc3d\n{place}\n"
    return read(head + body + "kind\n5\n0, 145731\n4.0\n", **options)


@pytest.mark.parametrize(
    ("kind", "place", "found"),
    [
        ("SYNOP_TEMPERATURE", "80 -1", {"platform": "surface", "elevation": 80}),
        ("MESONET_U_WIND_COMPONENT", "80 3", {"platform": "surface", "elevation": 80}),
        ("BUOY_SURFACE_PRESSURE", "0 -1", {"platform": "ship", "variable": "ps"}),
        ("AIREP_V_WIND_COMPONENT", "25000 2", {"platform": "aircraft", "pressure": 250}),
        ("PILOT_U_WIND_COMPONENT", "3000 3", {"platform": "sonde", "height": 3000}),
        ("PROFILER_DEWPOINT", "3000 3", {"variable": "dew_point", "height": 3000}),
        ("RADIOSONDE_GEOPOTENTIAL_HGT", "85000 2", {"variable": "geopotential_height"}),
    ],
)
def test_the_conventional_types_are_known(read, kind, place, found):
    assert only(one(read, kind, 250, f"1 0.5 {place}").observations, **found).value == [250]


def test_an_altimeter_setting_becomes_the_pressure_at_the_station(read):
    table = one(read, "LAND_SFC_ALTIMETER", 1013.25, "1 0.5 1000 -1").observations
    assert (table.variable.item(), table.error.item()) == ("ps", 200)
    assert table.value == pytest.approx(89875 + 30, abs=10)  # the standard atmosphere, and 3 m


@pytest.mark.parametrize(
    ("kind", "place", "reason"),
    [
        ("PROFILER_PRESSURE", "3000 3", "unsupported type PROFILER_PRESSURE"),
        ("AMDAR_PRESSURE", "3000 3", "unsupported type AMDAR_PRESSURE"),
        ("RADIOSONDE_TEMPERATURE", "5 1", "on a level of DART's model"),
        ("RADIOSONDE_TEMPERATURE", "0 -2", "no pressure or height"),
    ],
)
def test_what_cannot_be_observed_is_counted(read, kind, place, reason):
    assert one(read, kind, 70000, f"1 0.5 {place}").left_out == {reason: 1}


def test_priors_are_taken_only_on_request_and_then_serve_any_type(read):
    assert one(read, "RADIOSONDE_TEMPERATURE", 250).observations.hx.size == 0
    for kind in "NOAA_19_AMSUA_TB", "RADIOSONDE_DEWPOINT":
        table = one(read, kind, 250, priors=True).observations
        assert (table.variable.item(), table.hx.tolist()) == (kind.lower(), [[249, 251]])
    assert one(read, "ARGO_SALINITY", 35, "1 0.5 200 3", priors=True).observations.depth == [200]
    with pytest.raises(InputError, match="lacks the copies 'prior ensemble member 1'"):
        read(DART, priors=True)


@pytest.mark.parametrize("real", "df")
@pytest.mark.parametrize("order", "<>")
def test_binary_in_each_byte_order_and_precision(read, order, real):
    reading = read(binary_dart(BINARY_ROWS, order, real))
    table = reading.observations
    assert table.variable.tolist() == ["T", "refractivity", "T"]
    assert (table.value.tolist(), table.error.tolist()) == ([250.15, 150.5, 260], [1.5] * 3)
    assert (table.pressure[0], table.height[1], table.height[2]) == (500, 6000, 3000)
    assert (table.time == np.datetime64("2000-01-01T12")).all()
    assert reading.left_out == {"unsupported type GPSRO_EXCESS_PHASE": 1}


def test_a_binary_file_cut_after_any_byte_is_refused(tmp_path):
    content = binary_dart(BINARY_ROWS)
    for size in range(1, len(content)):
        with pytest.raises(InputError, match=r"byte \d+"):
            dart_binary.read(tmp_path, content[:size])


def test_heights_and_derived_variables_are_exported(tmp_path):
    changes = {
        "platform": np.array(["occultation", "sonde", "argo"]),
        "variable": np.array(["refractivity", "dew_point", "salt"]),
        "pressure_hPa": np.full(3, np.nan),
        "elevation_m": np.full(3, np.nan),
        "height_m": np.array([6000, 3000, np.nan]),
        "depth_m": np.array([np.nan, np.nan, 200]),
    }
    dart_export.write(path := tmp_path / "obs_seq.final", DEPARTURES | changes)
    sequence = dart_text.parse(path, path.read_text())
    assert sequence.type.tolist() == ["RADIOSONDE_DEWPOINT", "ARGO_SALT", "GPSRO_REFRACTIVITY"]
    assert sequence.location[:, 2:].tolist() == [[3000, 3], [200, 3], [6000, 3]]
    assert read_observations(path).observations.variable.tolist() == ["dew_point", "refractivity"]
