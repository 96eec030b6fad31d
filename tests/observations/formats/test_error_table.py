import numpy as np
import pytest
from observations.formats.made_up import CSV, HEADER

from hpcda.errors import InputError
from hpcda.physics import specific_humidity, vapor_pressure, wind_components

COLUMNS = "platform,variable,pressure_hPa,error\n"


def without_errors(*rows):
    return HEADER + "".join(f"2001-01-01,{p},A,0,0,{rest},\n" for p, rest in rows)


def test_a_wind_blows_away_from_its_direction():
    u, v = wind_components(np.array([10, 10, 0, 5.0]), np.array([270, 360, np.nan, 999]))
    np.testing.assert_array_equal([u, v], [[10, 0, 0, np.nan], [0, -10, 0, np.nan]])


def test_saturation_agrees_with_the_steam_tables():
    vapor = vapor_pressure(np.array([273.15, 293.15, 303.15]))
    assert vapor == pytest.approx([6.112, 23.39, 42.46], rel=2e-3)
    assert specific_humidity(vapor[1], np.array(1000.0)) == pytest.approx(0.01467, rel=2e-3)


def test_the_built_in_errors_are_the_published_ones(read):
    expected = {
        ("sonde", "500,,u,1"): 2.3,
        ("sonde", f"{(500 * 700) ** 0.5},,v,1"): (2.3 + 1.4) / 2,
        ("sonde", "10,,u,1"): 2.7,
        ("profiler", "850,,u,1"): 2.2,
        ("aircraft", "250,,u,1"): 3.6,
        ("sonde", "1000,,T,293.15"): 1,
        ("sonde", "1000,,q,0.001"): 0.15 * 0.01467,
        ("surface", ",10,T,280"): 2,
        ("ship", ",0,ps,100000"): 100,
    }
    reading = read(without_errors(*expected))
    assert reading.observations.error == pytest.approx(list(expected.values()), rel=2e-3)
    assert reading.table_errors == len(expected)


def test_a_table_without_the_column_gets_errors_but_a_single_gap_stays(read):
    bare = "\n".join(line.rpartition(",")[0] for line in CSV.splitlines())
    assert read(bare).observations.error[[0, 2, 3]].tolist() == [1, 100, 3.6]
    assert np.isnan(read(CSV.replace(",3.6", ",")).observations.error[3])


def test_a_users_table_replaces_the_built_in_one(read, tmp_path):
    (tmp_path / "mine").write_text(COLUMNS + "any,wind,,7\nShip,u,,9\nany,q,,0.002\n")
    rows = ("ship", ",0,u,1"), ("ship", ",0,v,1"), ("sonde", "500,,q,0"), ("sonde", "500,,T,250")
    errors = read(without_errors(*rows), error_table=tmp_path / "mine").observations.error
    np.testing.assert_array_equal(errors, [9, 7, 0.002, np.nan])


@pytest.mark.parametrize(
    ("rows", "complaint"),
    [
        ("any,T,500,1\nany,T,500,2\n", "line 3.*already has an error"),
        ("any,T,50000,1\n", "line 2: pressure_hPa 50000"),
        ("any,T,500,\n", "line 2: error .empty. must be"),
        ("any,z,500,1\n", "line 2: variable 'z'"),
        ("", "lists no errors"),
    ],
)
def test_a_mistake_in_the_table_is_named(read, tmp_path, rows, complaint):
    (tmp_path / "mine").write_text(COLUMNS + rows)
    with pytest.raises(InputError, match=complaint):
        read(CSV, error_table=tmp_path / "mine")
