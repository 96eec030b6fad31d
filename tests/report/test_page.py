"""Whole pages: what they hold, when they are written, and how they behave in a browser."""

import base64
import io
import re
import shutil
import time
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from support import HEADER, TINY

import hpcda
from hpcda.cli import main
from hpcda.experiment import cycling, job
from hpcda.parallel.simulated import simulate
from hpcda.parallel.world import World
from hpcda.report import fields, maps, sampled_run, write_report, writing

HOSTILE = "<script>alert(1)</script> $\\x$"
REGIONAL = """
import numpy as np
from hpcda.geometry.layout import Layout
from hpcda.variables import Variable
from hpcda.geometry.regional import RegionalGrid
from hpcda.models.base import Model

class Still(Model):
    grid = RegionalGrid(np.linspace(35, 60, 11), np.linspace(-15, 25, 17))
    layout = Layout(
        grid, [Variable("dust", "ug m-3"), Variable("ps", "Pa")], orography=np.zeros(187)
    )

    def forecast(self, states, start, end):
        return states.copy()

    def first_state(self, time, random):
        return random.normal([[20], [1e5]], [[1], [300]], self.layout.shape)
"""


def titles(page):
    return re.findall(r"<h3>(.*?)</h3>", Path(page).read_text("utf-8"))


def ring(folder, **settings):
    return hpcda.run("lorenz96", out=folder, **{"cycles": 20} | settings)


@pytest.fixture
def reporting(monkeypatch):
    monkeypatch.delenv("HPCDA_REPORT")


@pytest.fixture(autouse=True)
def all_is_drawn(caplog, request):
    yield
    if "cannot_be_drawn" not in request.node.name:
        assert not [r for r in caplog.get_records("call") if "be drawn" in r.getMessage()]


def test_a_twin_run_in_a_browser(tmp_path, browser, reporting):
    run = hpcda.run(out=tmp_path / "<b>twin", cycles=3, **TINY)
    report, (page, complaints, requests) = run.path / "report.html", browser
    assert set(titles(report)) >= {
        "Error and spread against time",
        "Error and spread against height",
        "Innovations against time",
        "Maps",
        "Where the observations were",
        "O−B and O−A by level",
        "Rank histograms",
        "Time by stage",
        "Settings",
    }
    page.goto(report.as_uri())
    assert page.inner_text("h1") == "<b>twin"
    assert page.inner_text(".finding strong") == "Still spinning up"
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")

    def agreement(name, cycle):
        """How often the error's map is red where the error is positive, and blue where not."""
        shown = page.locator(".layer img:visible")
        assert shown.count() == 4
        png = base64.b64decode(shown.nth(2).get_attribute("src").partition(",")[2])
        image = np.array(PIL.Image.open(io.BytesIO(png)).convert("RGB"), int)
        error = (run.analysis[name] - run.truth[name])[cycle - 1]
        error = error[3] if "level" in error.dims else error
        rows = ((90 - error.lat.values) / 180 * image.shape[0]).astype(int)
        columns = (error.lon.values / 360 * image.shape[1]).astype(int)
        redness = (image[..., 0] - image[..., 2])[np.ix_(rows, columns)]
        return np.mean(((redness > 0) == (error.values > 0))[abs(redness) > 10])

    assert agreement("z500", 3) > 0.98
    slider = page.get_by_role("slider")
    slider.press("Home")
    assert page.inner_text("output") == "1982-01-01 06:00 UTC"
    assert agreement("z500", 1) > 0.98 > agreement("z500", 3)
    slider.press("ArrowRight")
    page.get_by_role("combobox").select_option("T at sigma 0.51")
    assert agreement("T", 2) > 0.98 > agreement("z500", 2)
    assert not complaints
    assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]


def test_real_data_on_a_regional_model_of_the_users(tmp_path, monkeypatch):
    (tmp_path / "still.py").write_text(REGIONAL)
    rows = (
        f"1989-01-01T{hour:02}:00:00Z,{HOSTILE},{n},{40 + n},{2 * n - 10},,0,ps,1000{n:02},100\n"
        for hour in (0, 6, 12, 18)
        for n in range(12)
    )
    (tmp_path / "obs.csv").write_text(HEADER + "".join(rows))
    model = {"name": "still:Still", "path": str(tmp_path)}
    tuned = {"observations.estimate_errors": True, "inflation.adaptive": "local"}
    run = hpcda.run(obs=tmp_path / "obs.csv", out=tmp_path / "run", model=model, **tuned)
    monkeypatch.setattr(maps, "MOST_BYTES", 0)
    text = (report := write_report(run)).read_text("utf-8")
    assert set(titles(report)) >= {
        "Innovations against time",
        "Maps",
        "O−B and O−A by platform and variable",
        "Estimated inflation",
        "Estimated observation errors",
        "Estimated inflation, by place",
    }
    assert "misfit to ps began at" in text
    assert "<option>dust</option>" in text
    assert "dust (ug m-3)" in text
    assert "&lt;script&gt;alert(1)&lt;/script&gt;" in text
    assert text.count("<script") == 1
    assert """data-times='["1989-01-01 00:00 UTC", "1989-01-01 18:00 UTC"]'""" in text


def test_a_long_run_is_only_sampled(tmp_path, monkeypatch):
    monkeypatch.setattr("hpcda.experiment.recorder.MOST_CYCLES_PER_FILE", 2)
    run, opened = ring(tmp_path, cycles=141), set()
    for module, name in (fields, "open_netcdf"), (sampled_run, "open_netcdf"):
        real = getattr(module, name)
        monkeypatch.setattr(module, name, lambda p, real=real: opened.add(p) or real(p))
    long = sampled_run.SampledRun(run.path)
    views = fields.stages(long, ["x"], 12, evenly=True)
    times = views["x"]["analysis"].time
    assert (len(times), len(long.departures)) == (12, 15 * 40)
    assert 3 * 12 <= len(opened) <= 3 * 12 + 8
    assert np.array_equal(times[[0, -1]], run.analysis.time[[0, -1]])
    error = (run.analysis.x - run.truth.x).sel(time=times)
    assert np.array_equal(views["x"]["error"].values, error)


def test_a_comparison_lists_what_differs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    small = ring("small", ensemble__size=10, output__members=True)
    ring("large", output__members=True)
    assert main(["forecast", "small", "--days", "1", "--every", "5"]) == 0
    assert main(["report", "small", "large"]) == 0
    assert "large: " in capsys.readouterr().out
    text = Path("comparison.html").read_text("utf-8")
    differing = text.partition("Settings that differ")[2].partition("</table>")[0]
    assert re.findall(r"<td[^>]*>(.*?)</td>", differing) == ["ensemble.size", "10", "20"]
    errors = small.scores.query("stage == 'analysis'").rmse[10:]
    assert f"small: error</td><td>{errors.mean():#.3g}</td>" in text
    assert "Forecasts against the truth: CRPS" in titles("comparison.html")


def test_a_run_without_files_or_spread_says_what_it_can(tmp_path):
    bare = {"output": {"fields": False, "departures": False}, "ensemble.size": 1}
    report = write_report(ring(tmp_path, filter__name="none", cycles=1, **bare))
    assert {"Error against time", "Innovations against time"} <= set(titles(report))
    assert "Set output.fields = true" in report.read_text("utf-8")


def test_a_failed_run_has_a_report(tmp_path, reporting):
    with pytest.raises(hpcda.RunError) as failure:
        ring(
            tmp_path,
            inflation__rtps=2.0,
            observations__errors={"x": 1e3},
            inflation__multiplicative=1000.0,
        )
    text = (tmp_path / "report.html").read_text("utf-8")
    assert "<strong>Failed</strong>" in text
    assert str(failure.value)[:20] in text


def test_a_run_that_is_still_going(tmp_path):
    """Its logbooks end in the middle of a cycle, and one series is behind the others."""
    run = ring(tmp_path / "run")
    run.folder.summary.unlink()
    lines = run.folder.scores.read_text("utf-8").splitlines(keepends=True)
    run.folder.scores.write_text("".join(lines[:-1]) + lines[-1][:30])
    shutil.rmtree(run.path / "truth")
    shutil.copytree(ring(tmp_path / "behind", cycles=15).path / "truth", run.path / "truth")
    assert "cycle 19 of 20" in (report := write_report(run)).read_text("utf-8")
    assert "Hovmöller plots of x" in titles(report)

    run.folder.scores.unlink()
    assert titles(write_report(run)) == ["Settings"]


def test_what_cannot_be_drawn_loses_nothing_else(tmp_path, monkeypatch, caplog, reporting):
    with monkeypatch.context() as patch:
        patch.setattr(writing, "draw", lambda plan, world: 1 / 0)
        run = ring(tmp_path)
    assert run.summary["cycles"] == 20
    assert caplog.text.count("could not be drawn") == 1

    run.files("departures")[0].write_text("damaged")
    report = write_report(run)
    assert "Hovmöller plots of x" in titles(report)
    assert report.read_text("utf-8").count("cannot be read as NetCDF") == 1


def test_ranks_that_share_the_drawing_make_the_page_of_one(tmp_path):
    run = ring(tmp_path / "run")
    alone = write_report(run).read_bytes()
    simulate(3, lambda world: writing.write([run.path], tmp_path / "shared.html", world=world))
    assert (tmp_path / "shared.html").read_bytes() == alone


def test_the_time_printed_includes_the_start_up_and_the_report(tmp_path, monkeypatch, capsys):
    clock, skipped = time.perf_counter, []
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + sum(skipped))
    monkeypatch.setattr(job, "connect", lambda comm: skipped.append(1e4) or World())
    monkeypatch.setattr(cycling, "report_on", lambda *_: skipped.append(2e4))
    seconds = ring(tmp_path).summary["seconds"]
    assert [seconds[stage] // 1e4 for stage in ("setup", "report", "total")] == [1, 2, 3]
    assert f"Done in {seconds['total']:.1f} s." in capsys.readouterr().out


def test_it_can_be_turned_off(tmp_path, reporting):
    assert not (ring(tmp_path, output__report=False).path / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("nowhere", "holds no run"),
        ("run run/", "named twice"),
        ("run --out run/scores.csv", "is no report"),
        ("run --out run", "is no file"),
        ("run --out run/scores.csv/page.html", "is no folder"),
    ],
)
def test_mistakes(tmp_path, monkeypatch, capsys, arguments, complaint):
    monkeypatch.chdir(tmp_path)
    scores = ring("run", cycles=1).folder.scores
    before = scores.read_bytes()
    assert main(["report", *arguments.split()]) == 2
    assert complaint in capsys.readouterr().err
    assert scores.read_bytes() == before
