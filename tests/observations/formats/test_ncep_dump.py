import numpy as np
import pytest
from observations.formats.made_up import dump

from hpcda.observations.formats import ncep_dump
from hpcda.observations.formats.recognition import format_of

WEST = {"WDIR": 270, "WSPD": 5}


@pytest.fixture
def rows(tmp_path):
    def rows(category, **report):
        content = dump(category, **report)
        assert format_of(tmp_path, content).reader is ncep_dump
        reading = ncep_dump.read(tmp_path, content)
        reading.accept(3)
        table = reading.observations
        assert reading.unaccounted == 0
        assert (table.position == [10, 340]).all()
        assert (table.time == np.datetime64("2001-02-13T12:30")).all()
        return table, dict(zip(table.variable, table.value, strict=True))

    return rows


def test_a_land_station(rows):
    standard_level = [{"PRLC": 85000}]
    weather = [{"QMAT": 4, "TMDB": 280, "QMWN": 14, **WEST, "HOVI": 900}]
    table, values = rows(
        0, RPID="KXYZ", SELV=1400, PRES=86000, PMSL=101000, LEVEL=standard_level, AIR=weather
    )
    assert values == {"ps": 86000, "T": 280}  # mark 4 means corrected, and 14 rejected
    assert (set(table.platform), set(table.station)) == ({"surface"}, {"KXYZ"})
    assert table.elevation.tolist() == [1400, 1400]


def test_a_ship(rows):
    table, values = rows(1, RPID="ABCD", SELV=None, PMSL=101000, **WEST)
    assert values == {"ps": 101000, "u": 5, "v": 0}
    assert (set(table.platform), set(table.elevation)) == ({"ship"}, {0})


def test_an_aircraft(rows):
    table, values = rows(4, ACRN="N123", FLVL=11000, TMDB=220, MIXR=0.01, **WEST)
    assert values == pytest.approx({"T": 220, "q": 0.01 / 1.01, "u": 5, "v": 0})
    assert table.pressure == pytest.approx(226.32, abs=0.02)  # ICAO's tropopause
    assert set(table.station) == {"N123"}


def test_a_satellite_wind(rows):
    others = [{"PRLC": 31000, "TMDB": 230}, {"PRLC": 32000, "TMDB": 231}]
    table, values = rows(5, SAID=270, SWCM=1, PRLC=30000, SWQM=2, **WEST, OTHERS=others)
    assert values == {"u": 5, "v": 0}
    assert (set(table.pressure), set(table.platform)) == ({300}, {"satwind"})


def test_a_profiler_climbs_by_increments(rows):
    levels = [{"HINC": step, "UWND": 3, "VWND": 4} for step in (500, 250, 250)]
    table, _ = rows(2, RPID="74533", SELV=100, LEVELS=levels)
    assert table.height[::2].tolist() == [600, 850, 1100]
    assert set(table.platform) == {"profiler"}
