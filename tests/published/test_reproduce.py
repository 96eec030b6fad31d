import json

import pytest
from support import hpcda

from hpcda.cli import main
from hpcda.published import experiments, running, verdicts
from hpcda.published.experiment import Better, Case, Experiment


@pytest.mark.parametrize("name", experiments())
def test_every_case_has_valid_settings_of_its_own(name, tmp_path):
    experiment = experiments()[name]
    folders = {
        case.label: next(running.tasks_of(experiment, case, tmp_path, 1, {})).folder
        for case in experiment.cases
    }
    assert len(set(folders.values())) == len(experiment.cases)
    assert {label for better in experiment.orderings for label in better[:2]} <= folders.keys()


def test_verdicts_rest_on_the_median():
    cases = [Case(label, {}, {"rmse": 1.0}) for label in "abc"]
    experiment = Experiment("", "", "lorenz96", {}, 1, cases, [Better("a", "b"), Better("a", "c")])
    figures = {"a": (1.09, 0.9, 50), "b": (1.2, 1.11, 1), "c": (0.5, 0.5, 1)}
    rows = verdicts.compare(experiment, {k: [{"rmse": x} for x in v] for k, v in figures.items()})
    assert [row["verdict"] for row in rows] == ["met", "MISSED (+11%)", "better (-50%)"]
    assert ["NOT" in line for line in verdicts.orderings(experiment, rows)] == [False, True]


def test_the_command_lists_runs_and_resumes(tmp_path, capsys):
    assert main(["reproduce"]) == 0
    assert "li2009a-perfect" in capsys.readouterr().out
    assert main(["reproduce", "no-such-paper"]) == 2
    arguments = "reproduce", "li2009a-perfect", "--out", tmp_path
    first = hpcda(*arguments, ranks=2).stdout
    rows = json.loads((tmp_path / "li2009a-perfect.json").read_text())
    met = {row["case"] for row in rows if (row["measure"], row["verdict"]) == ("rmse", "met")}
    assert {"I constant", "I OMB²", "II OMB², R 0.25", "III OMB², from R 0.25"} <= met
    assert first.endswith(hpcda(*arguments).stdout)  # nothing ran again
