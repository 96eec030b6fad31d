import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from observations.formats.made_up import CSV, DART, IGRA, assert_same, speedy

import hpcda
from hpcda.cli import main
from hpcda.observations.formats import dart, read_observations
from hpcda.observations.table import Observations

GUIDE = (Path(__file__).parents[2] / "docs/observations.md").read_text("utf-8")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.csv").write_text(CSV, "utf-8")


@pytest.mark.slow
def test_the_guides_example_runs_as_shown(capsys):
    observations, errors = re.findall(r"```csv\n(.*?)```", GUIDE, re.DOTALL)[:2]
    Path("mine.csv").write_text(observations)
    session = re.findall(r"```console\n(.*?)```", GUIDE, re.DOTALL)[0]
    for step in session.split("$ hpcda ")[1:]:
        command, _, shown = step.partition("\n")
        assert main(shlex.split(command)) == 0
        printed = capsys.readouterr().out
        assert not shown or printed == shown
    assert re.search(r"1  missing value\n +1  out of range", printed)

    exported = dart.parse(Path(), Path("obs_seq.final").read_text())
    departures = hpcda.open_run("run").departures
    used = exported.quality["DART quality control"] == 0
    expected = departures.analysis.to_numpy()[departures.qc.to_numpy() == 0]
    assert sorted(exported.copies["posterior ensemble mean"][used]) == sorted(expected)

    Path("errors.csv").write_text(errors)
    assert main(["obs", "mine.csv", "--error-table", "errors.csv", "--out", "b.csv"]) == 0
    wind = 1.5 + 1.5 * np.log(850 / 500) / np.log(850 / 250)
    assert read_observations(Path("b.csv")).observations.error == pytest.approx([1, wind, 1, 100])


def test_mixed_formats_become_one_table_with_the_same_bits(capsys):
    files = {"seq": DART.encode(), "igra": IGRA.encode(), "1982010106.dat": speedy()}
    for name, content in files.items():
        Path(name).write_bytes(content)
    assert main(["obs", "a.csv", *files, "--out", "all.csv.gz"]) == 0
    assert re.search(r"Left out:\n +2  no pressure or height", capsys.readouterr().out)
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
