import numpy as np
import pytest
from observations.formats.made_up import DART

from hpcda.errors import InputError
from hpcda.observations.formats import dart_export, dart_text, read_observations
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
