import re
from pathlib import Path

import pytest
from observations.formats.made_up import CSV, DART, IGRA, assert_same, speedy

import hpcda
from hpcda.cli import main
from hpcda.observations.formats import read_observations
from hpcda.observations.table import Observations


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text(CSV, "utf-8")


def test_mixed_formats_become_one_table_with_the_same_bits(capsys):
    files = {"seq": DART.encode(), "igra": IGRA.encode(), "1982010106.dat": speedy()}
    for name, content in files.items():
        Path(name).write_bytes(content)
    assert main(["obs", "a.csv", *files, "--out", "all.csv.gz"]) == 0
    total, *parts = re.findall(r"(\d+)  ", capsys.readouterr().out.partition("Balance:")[2])
    assert int(total) == sum(map(int, parts)) == 4 + 5 + 15 + 8
    parts = [read_observations(Path(name)).observations for name in ("a.csv", *files)]
    assert_same(read_observations(Path("all.csv.gz")).observations, Observations.join(parts))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("a.csv --out a.csv", "would overwrite an input"),
        ("a.csv --out link.csv", "would overwrite an input"),
        ("a.csv --out .", "ordinary file"),
        ("a.csv --out b.nc", "must end in .csv"),
        ("a.csv absent --out b.csv", "no such file"),
    ],
)
def test_a_mistake_gives_status_2_and_changes_nothing(capsys, arguments, complaint):
    Path("link.csv").symlink_to("a.csv")
    assert main(["obs", *arguments.split()]) == 2
    assert complaint in capsys.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "link.csv"]
    assert Path("a.csv").read_text("utf-8") == CSV


def test_a_ring_models_run_is_exported_and_its_files_are_safe():
    assert main(["cycle", "lorenz96", "--set", "cycles=2", "--out", "ring"]) == 0
    assert main(["obs", "ring", "--out", "ring/experiment.toml"]) == 2
    assert main(["obs", "ring", "--out", "ring/obs_seq.final"]) == 0
    places = re.findall(r"loc1d\n(.*)", Path("ring/obs_seq.final").read_text())
    assert len(places) == hpcda.open_run("ring").departures.sizes["obs"]
    assert all(0 <= float(place) < 1 for place in places)


@pytest.mark.slow
def test_raw_prepbufr_goes_straight_into_a_run(samples):
    raw = str(samples / "formats/prepbufr/prepqm89010106")
    settings = ["--set", "ensemble.size=4", "--set", "start=1989-01-01T00:00:00Z"]
    assert main(["cycle", "--obs", raw, *settings, "--set", "cycles=1", "--out", "run"]) == 0
    assert (hpcda.open_run("run").departures.qc == 0).sum() > 15000
