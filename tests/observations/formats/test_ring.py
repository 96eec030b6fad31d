"""A model on a ring, cycled on files."""

import numpy as np
import pytest
from observations.formats.made_up import CSV
from observations.formats.made_up_reports import binary_dart

import hpcda
from hpcda.cli import main
from hpcda.errors import InputError
from hpcda.observations.formats import read_observations


def cycled(tmp_path, content, name="run"):
    (tmp_path / "obs").write_bytes(content.encode() if isinstance(content, str) else content)
    observations = {"files": [str(tmp_path / "obs")]}
    return hpcda.run("lorenz96", out=tmp_path / name, observations=observations).departures


def sites(*numbers):
    return "time,site,variable,value,error\n" + "".join(
        f"2000-01-01T12:00,{n},x,2,1.5\n" for n in numbers
    )


def test_between_two_sites_the_background_is_linear(tmp_path):
    departures = cycled(tmp_path, sites(0, 39, 39.25))
    first, last, between = departures.background.to_numpy()
    assert between == pytest.approx(0.75 * last + 0.25 * first, rel=1e-5)
    assert (departures.qc == 0).all()


def test_whole_and_broken_sites_may_take_turns(tmp_path):
    table = sites(3) + "2000-01-01T18:00,4.5,x,2,1\n"
    assert cycled(tmp_path, table).site.to_numpy().tolist() == [3, 4.5]


def test_darts_places_are_fractions_of_the_ring(tmp_path):
    dart = cycled(tmp_path, binary_dart([(2, (0.25,), -11), (2, (0.5125,), -21)]))
    table = cycled(tmp_path, sites(10, 20.5), "other")
    assert dart.site.to_numpy().tolist() == [10, 20.5]
    np.testing.assert_array_equal(dart.analysis, table.analysis)


def test_a_run_from_darts_day_0_is_exported_to_the_same_places_and_times(tmp_path):
    cycled(tmp_path, sites(10, 20.5).replace("2000", "1601"))
    assert main(["obs", str(tmp_path / "run"), "--out", str(tmp_path / "obs_seq")]) == 0
    table = read_observations(tmp_path / "obs_seq").observations
    assert table.position.tolist() == [[0.25], [0.5125]]
    assert (table.time == np.datetime64("1601-01-01T12")).all()


@pytest.mark.parametrize(
    ("content", "complaint"), [(sites(40), "from 0 to 39"), (CSV, "needs the column site")]
)
def test_a_place_must_be_on_the_ring(tmp_path, content, complaint):
    with pytest.raises(InputError, match=complaint):
        cycled(tmp_path, content)
