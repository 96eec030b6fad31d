import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support import hpcda

from hpcda import diagnostics, open_run
from hpcda.cli import main
from hpcda.parallel.world import World
from hpcda.published import experiments, running, verdicts
from hpcda.published.experiment import Case, Experiment
from hpcda.settings import resolve
from hpcda.verification.scores import doubling_time


def test_every_experiment_has_a_test_against_its_paper():
    text = "".join(path.read_text("utf-8") for path in Path(__file__).parent.glob("test_*.py"))
    papers = [name.replace("-", "_") for name in experiments() if not name.startswith("method-")]
    assert [name for name in papers if f"def test_{name}(" not in text] == []


@pytest.mark.parametrize("name", experiments())
def test_every_case_has_valid_settings_of_its_own(name, tmp_path):
    experiment = experiments()[name]
    folders = {
        case.label: next(running.tasks_of(experiment, case, tmp_path, 1, {})).folder
        for case in experiment.cases
    }
    assert len(set(folders.values())) == len(experiment.cases)
    assert {label for labels in experiment.orderings for label in labels} <= folders.keys()


def test_like_the_papers_no_experiment_rejects_a_drawn_observation(tmp_path):
    for experiment in experiments().values():
        task = next(running.tasks_of(experiment, experiment.cases[0], tmp_path, 1, {}))
        assert resolve(task.preset, task.overrides).observations.gross_error_limit == np.inf
    assert resolve("imperfect-ldm", {}).observations.gross_error_limit == np.inf


def test_verdicts_rest_on_the_median():
    cases = [Case(label, {}, {"rmse": 1.0}) for label in "abc"]
    experiment = Experiment("", "", "lorenz96", {}, 1, cases, ["ab", "ac"])
    figures = {"a": (1.09, 0.9, 50), "b": (1.2, 1.11, 1), "c": (0.5, 0.5, 1)}
    rows = verdicts.compare(experiment, {k: [{"rmse": x} for x in v] for k, v in figures.items()})
    assert [row["verdict"] for row in rows] == ["met", "MISSED (+11%)", "better (-50%)"]
    assert ["NOT" in line for line in verdicts.orderings(experiment, rows)] == [False, True]


def test_methods_are_listed_and_run_apart_from_the_papers(tmp_path, capsys, monkeypatch):
    def one(published):
        return Experiment(
            "", "", "lorenz96", {"cycles": 2}, 1, [Case("a", {}, {"rmse": published})]
        )

    known = {"method-one": one(None), "smith1999": one(1.0)}
    monkeypatch.setattr("hpcda.published.experiments", lambda: known)
    assert main(["reproduce"]) == 0
    papers, methods = capsys.readouterr().out.split("What a method gains")
    assert ("smith" in papers, "method-one" in papers, "method-one" in methods) == (1, 0, 1)
    for group, name in ("methods", "method-one"), ("papers", "smith1999"):
        assert main(["reproduce", group, "--out", str(tmp_path / group), "--seeds", "1"]) == 0
        (page,) = (tmp_path / group).glob("*.md")
        assert (page.stem, "published" in page.read_text()) == (name, group == "papers")


@pytest.mark.slow
def test_the_command_lists_runs_and_resumes(tmp_path, capsys):
    assert main(["reproduce"]) == 0
    assert "li2009a-perfect" in capsys.readouterr().out
    assert main(["reproduce", "no-such-paper"]) == 2
    arguments = "reproduce", "li2009a-perfect", "--out", tmp_path, "--set", "cycles=5"
    first = hpcda(*arguments, ranks=2).stdout
    rows = json.loads((tmp_path / "li2009a-perfect.json").read_text())
    assert len(rows) == 30  # 25 figures in the three tables, and 5 in the text
    assert all(0 < row["least"] <= row["ours"] <= row["most"] < np.inf for row in rows)
    assert first.endswith(hpcda(*arguments).stdout)  # nothing ran again


def small(experiment, label, out, **changes):
    """One case at T10, over a few cycles."""
    experiment = replace(experiment, scored=10)
    case = next(case for case in experiment.cases if case.label == label)
    changes = {"model.truncation": 10, "cycles": 10, "ensemble.size": 4} | changes
    task = next(running.tasks_of(experiment, case, out, 1, changes))
    running.run_all(World(), [task])
    return case, running.figures_of(task), open_run(task.folder)


def test_miyoshis_measures_are_all_found_and_agree_with_the_fields(tmp_path):
    case, figures, run = small(experiments()["miyoshi-errors"], "EnSRF K10 L1", tmp_path)
    assert {name for name in case.published if "doubles" not in name} <= figures.keys()
    for name, fields in (("error", diagnostics.errors), ("spread", diagnostics.spreads)):
        expected = diagnostics.energy_norm(fields(run)).mean().item()
        assert figures[f"energy {name}"] == pytest.approx(expected, rel=1e-5)
    assert doubling_time(5 * 2 ** (np.arange(21) / 12), days=5) == pytest.approx(3)
    assert doubling_time([2.0, 1.0], days=5) == np.inf


def test_lis_forecasts_follow_her_analyses_and_last_two_days(tmp_path):
    analyses, forecasts = experiments()["li2009b"], experiments()["li2009b-forecasts"]
    settings = {case.label: case.settings for case in analyses.cases}
    assert [case.label for case in forecasts.cases] == ["additive", "DdSM+", "LDM+"]
    assert all(case.settings == settings[case.label] for case in forecasts.cases)

    perfect = {"truth.name": "model", "inflation.additive": 0.0, "filter.name": "none"}
    bare = replace(forecasts, cases=[forecasts.cases[0]._replace(settings={})])
    one = {"ensemble.size": 1, "cycles": 18} | perfect
    case, figures, run = small(bare, "additive", tmp_path, **one)
    assert case.published.keys() <= figures.keys()
    # A free run of one member is its own forecast, so a longer one has the errors to come.
    longer = small(bare, "additive", tmp_path, **one | {"cycles": 26})[1]
    for name in ("rmse", "u200", "q850", "T925"):
        assert figures[f"{name}_48h"] == pytest.approx(longer[name], rel=1e-3)
    assert set(run.forecasts["count"]) == {10}
