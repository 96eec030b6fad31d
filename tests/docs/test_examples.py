"""Every example of the manual runs, and what the pages say of the results is true."""

import re
import shutil
from pathlib import Path

import mock_wrf
import numpy as np
import PIL.Image
import pytest
from manual import PAGES, ROOT, Reader, blocks, modules_of
from member_files import Cf, changed, write_reports
from support import write_soundings

import hpcda
from hpcda.geometry.validation import faults_of
from hpcda.observations.formats import dart_text, read_observations

WITH_EXAMPLES = [page for page in PAGES if any(b.kind != "nothing" for b in blocks(page))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_every_block_can_be_run_or_says_why_not(page):
    assert [f"{page.name}:{block.line}" for block in blocks(page) if not block.kind] == []


@pytest.mark.slow
@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.stem)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with modules_of(tmp_path):
        FURTHER.get(page.stem, lambda reader, _: reader.follow())(Reader(page), monkeypatch)


# Each of these lays out the files that a page takes for the reader's own, follows the page, and
# checks what its text says.


def readme(reader, _):
    Path("my-observations").mkdir()
    write_soundings("my-observations/a.csv")
    reader.shell("gzip my-observations/a.csv")
    reader.follow()
    assert hpcda.open_run("run").analysis.sizes["time"] == 2


def tutorial(reader, monkeypatch):
    monkeypatch.delenv("HPCDA_REPORT")
    reader.follow()
    text = reader.page.read_text("utf-8")
    verdicts = re.findall(r"verdict (?:is )?\*\*(.*?)\*\*", text)
    for verdict, run in zip(verdicts, ("plain", "inflated"), strict=True):
        said = reader.said(f"--out runs/{run}")
        assert f"{verdict}. See " in said
        assert ("Warning: " in said) == (verdict == "Diverged")
    assert re.search(r"Try a run with (.*)", reader.said("--out runs/plain"))[1] in text

    pages = set(re.findall(r"runs/\S+\.html", text))
    assert len(pages) == 3
    assert all(Path(page).stat().st_size < 5e6 for page in pages)
    errors = dict(line.split() for line in reader.said("open_run").splitlines())
    assert float(errors["inflated"]) < 0.5 < 2 < float(errors["plain"])


def report(reader, _):
    for name, size in (("run", 10), ("small", 8), ("large", 20)):
        hpcda.run("lorenz96", name, cycles=20, ensemble={"size": size})
    pictures = re.findall(r"docs/pictures/\w+\.png", (ROOT / "README.md").read_text("utf-8"))
    for picture in map(Path, pictures):
        picture.unlink()
    reader.follow()
    assert len(pictures) == 2
    for picture in pictures:
        with PIL.Image.open(picture) as new, PIL.Image.open(ROOT / picture) as old:
            assert new.size == old.size


def observations(reader, _):
    reader.follow()
    assert re.search(r"1  missing value\n +1  out of range", reader.said("obs run"))
    exported = dart_text.parse(Path(), Path("obs_seq.final").read_text())
    departures = hpcda.open_run("run").departures
    used = exported.quality["DART quality control"] == 0
    expected = departures.analysis.to_numpy()[departures.qc.to_numpy() == 0]
    assert sorted(exported.copies["posterior ensemble mean"][used]) == sorted(expected)

    wind = 1.5 + 1.5 * np.log(850 / 500) / np.log(850 / 250)
    errors = read_observations(Path("with-errors.csv")).observations.error
    assert errors == pytest.approx([1, wind, 1, 100])


def member_files(reader, _):
    paths = Cf().write(Path("forecast"))
    write_reports(Path("obs.csv"), [(30, 60, 850, "T", 262, 1)])
    reader.follow()
    assert changed(paths[0], Path("analysis/member0.nc")) == {"ua", "ta", "hus", "ps"}
    Path("x.toml").write_text(next(b.text for b in reader.blocks if '"soil"' in b.text))
    reader.shell("hpcda analyse x.toml --members forecast/*.nc --obs obs.csv --out b")
    assert changed(paths[0], Path("b/member0.nc")) == {"ua", "ta", "soil", "ps"}


def your_model(reader, _):
    reader.follow()
    shown = {block.file for block in reader.blocks}  # which the reader compares with examples/
    assert shown >= {"lorenz63.py", "lorenz63.toml", "lorenz96-program.toml"}

    run = hpcda.open_run("butterfly")
    assert (run.analysis.z - run.truth.z)[20:].std() < run.truth.z.std() / 3

    layouts = [
        line for line in "".join(reader.printed).splitlines() if line.startswith("hpcda.Lay")
    ]
    assert [list(faults_of(eval(line, reader.names))) for line in layouts] == [[], [], []]

    program = hpcda.open_run("ring")
    built_in = hpcda.run("lorenz96", "built-in", cycles=5, ensemble={"size": 10})
    assert np.array_equal(program.analysis.x, built_in.analysis.x)
    assert program.summary["checksum"] == built_in.summary["checksum"]


def contributing(reader, monkeypatch):
    """The toy scheme and filter go into a copy of the package."""
    shutil.copytree(Path(hpcda.__file__).parent, "hpcda")
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    reader.follow()
    assert sum("1 passed" in printed for printed in reader.printed.values()) == 2


def wrf(reader, _):
    mock_wrf.case(Path()).unlink()
    Path("WRF").mkdir()
    Path("tables").rename("WRF/run")
    Path("observations").mkdir()
    write_reports(Path("observations/a.csv"), [(39, -94, 700, "u", 8, 1)], "2001-02-13T18:00Z")
    reader.follow()
    assert hpcda.open_run("twin").analysis.sizes["time"] == 3
    assert hpcda.open_run("twin").forecasts.lead_hours.max() == 6
    assert hpcda.open_run("real").departures.qc.item() == 0


FURTHER = {
    "README": readme,
    "contributing": contributing,
    "member-files": member_files,
    "observations": observations,
    "report": report,
    "tutorial": tutorial,
    "wrf": wrf,
    "your-model": your_model,
}


def test_no_check_has_lost_its_page():
    assert set(FURTHER) <= {page.stem for page in WITH_EXAMPLES}
