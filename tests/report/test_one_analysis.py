"""The folder of `hpcda analyse` is sound, though it holds no cycle."""

import pytest
from member_files import Cf, analysed

import hpcda
from hpcda.diagnostics import errors
from hpcda.forecasting import forecast
from hpcda.report.writing import write

NEAR = (30, 60, 500, "T", 262, 1)


def folder_of(tmp_path, rows, **settings):
    table = analysed(Cf().write(tmp_path), rows, tmp_path / "out", **settings)[1]
    return tmp_path / "out", table


def test_its_report_has_the_departures(tmp_path, caplog):
    out, table = folder_of(tmp_path, [NEAR, (35, 70, 500, "T", 330, 1)])
    page, (verdict,) = write([out])
    (finding,) = verdict.findings
    assert "It assimilated 1 of 2 observations" in finding.text
    misfits = [float(word) for word in finding.text.split("went from")[1].split()[:4:3]]
    used = table.iloc[0]
    assert misfits == pytest.approx([abs(262 - used.background), abs(262 - used.analysis)], 0.01)
    for title in ("Where the observations were", "O−B and O−A by platform", "Rank histograms"):
        assert title in page.read_text()
    assert "could not be drawn" not in caplog.text


def test_its_report_says_if_nothing_was_assimilated(tmp_path):
    out, _ = folder_of(tmp_path, [NEAR], observations__passive_share=1.0)
    assert write([out])[1][0].headline == "Nothing was assimilated"


def test_what_needs_a_cycle_says_so(tmp_path):
    out, _ = folder_of(tmp_path, [NEAR])
    (other := tmp_path / "other").mkdir()
    (other / "experiment.toml").write_bytes((out / "experiment.toml").read_bytes())
    for call in (
        lambda: write([out, other], tmp_path / "both.html"),
        lambda: errors(hpcda.open_run(out)),
        lambda: forecast(out, 1),
    ):
        with pytest.raises(hpcda.InputError, match="holds one analysis"):
            call()
