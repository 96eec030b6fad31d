"""Every value of a file is kept or has a reason, and no file is passed over in silence."""

import logging
import re
from datetime import timedelta

import pytest
from observations.formats.made_up import CSV, DART, HEADER, IGRA, speedy
from observations.formats.made_up_reports import (
    BINARY_ROWS,
    LITTLE_R,
    OBS_GTS,
    WYOMING,
    WYOMING_CSV,
    binary_dart,
)

import hpcda
from hpcda.cli import main
from hpcda.models.lorenz96 import Lorenz96
from hpcda.observations import formats
from hpcda.observations.files import FileSource
from hpcda.observations.formats import Reading, native, read_observations
from hpcda.observations.inventory import balance
from hpcda.parallel.simulated import simulate

# With the number of values that one finds in each by eye.
FILES = {
    "csv": (CSV, 4),
    "dart": (DART, 5),
    "binary dart": (binary_dart(BINARY_ROWS), 4),
    "igra": (IGRA, 15),
    "speedy": (speedy(), 8),
    "little_r": (LITTLE_R, 12),
    "obs_gts": (OBS_GTS, 7),
    "wyoming": (WYOMING, 10),
    "wyoming csv": (WYOMING_CSV, 6),
}


@pytest.mark.parametrize("mark", [0, 3, 15])
@pytest.mark.parametrize("kind", FILES)
def test_the_two_sides_add_up(read, kind, mark):
    content, count = FILES[kind]
    reading = read(content, "2001021312.dat", highest_mark=mark)
    assert reading.in_file == len(reading.observations) + reading.left_out.total() == count


@pytest.mark.slow
def test_they_add_up_for_real_files_and_the_rows_can_be_stored(samples, tmp_path):
    paths = [*samples.glob("formats/*/*"), *samples.glob("more-formats/*/*")]
    assert paths
    for path in paths:
        reading = read_observations(path)
        assert reading.unaccounted == 0, path
        native.write(tmp_path / "a.csv", table := reading.observations[:500])
        again = read_observations(tmp_path / "a.csv", names=None).observations
        assert again.value.tolist() == table.value.tolist(), path


def test_a_reader_that_loses_values_would_show(read):
    assert "3  not accounted for" in balance(Reading(read(CSV).observations, in_file=7))


def test_the_command_takes_a_mark_and_says_why_a_file_gives_nothing(tmp_path, capsys):
    (tmp_path / "seq").write_text(DART)
    (tmp_path / "none").write_text(re.sub("RADIOSONDE|GPSRO|LAND_SFC", "OTHER", DART))
    seq, none = str(tmp_path / "seq"), str(tmp_path / "none")
    assert main(["obs", seq, none, "--highest-quality-mark", "1"]) == 0
    printed = capsys.readouterr().out
    assert "left out: quality mark above 1" in printed
    assert f"There are no observations in {none}: unsupported type" in printed
    assert main(["obs", none, "--out", str(tmp_path / "a.csv")]) == 2
    assert "unsupported type" in capsys.readouterr().err
    assert not (tmp_path / "a.csv").exists()


def test_a_run_takes_a_mark_and_warns_of_a_file_that_gives_nothing(tmp_path, caplog):
    rows = "".join(f"2000-01-01,{site},x,2,1,{site}\n" for site in range(6))
    (tmp_path / "a").write_text("time,site,variable,value,error,quality_mark\n" + rows)
    (tmp_path / "b").write_text(HEADER)
    chosen = {"files": [str(tmp_path / name) for name in "ab"], "highest_quality_mark": 1}
    with caplog.at_level(logging.INFO, "hpcda"):
        run = hpcda.run("lorenz96", out=tmp_path / "run", observations=chosen)
    assert run.departures.site.to_numpy().tolist() == [0, 1]
    assert f"There are no observations in {tmp_path / 'b'}: it holds no values" in caplog.text
    assert "Left out 4 observations: quality mark above 1" in caplog.text


@pytest.mark.parametrize("ranks", [1, 3])
def test_ranks_that_share_a_file_give_the_same_account(tmp_path, monkeypatch, ranks):
    monkeypatch.setattr(formats, "PART_BYTES", 300)
    rows = [f"{'2000-01-01' * (n % 10 > 0)},6,{n % 40},x,{n},1,{n % 5}\n" for n in range(100)]
    header = "date,hour,site,variable,value,error,quality_mark\n"
    (tmp_path / "a").write_text(header + "".join(rows))
    (tmp_path / "b").write_text(header + rows[4] * 100)
    assert formats.parts_of(tmp_path / "a", ranks) == ranks

    def account(world):
        paths, layout = [tmp_path / "a", tmp_path / "b"], Lorenz96().layout
        source = FileSource(world, paths, timedelta(hours=6), layout, {}, tmp_path)
        return source.count(*source.span), source._ledger.left_out({}), source._ledger.fruitless()

    for kept, left_out, fruitless in simulate(ranks, account):
        assert (kept, left_out) == (70, {"quality mark above 3": 120, "no time": 10})
        assert fruitless == [
            f"there are no observations in {tmp_path}/b: quality mark above 3 (100)"
        ]
