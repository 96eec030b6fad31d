"""Meng's regional experiments. Only the last test runs WRF."""

from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from hpcda.cli import main
from hpcda.observations.quality import Flag
from hpcda.parallel.world import World
from hpcda.published import running, verdicts
from hpcda.published.experiment import Case, Experiment
from hpcda.published.meng_wrf import EXPERIMENT, MANY, against_soundings, with_case


def test_a_reduction_is_a_share_of_the_baseline_with_the_same_seed():
    cases = [Case("a", {}, {"rmse": None}), Case("b", {}, {"rmse": 1, "reduction": 60}, "", "a")]
    figures = {"a": [{"rmse": 4}, {"rmse": 10}], "b": [{"rmse": 1}, {"rmse": 5}]}
    row = verdicts.compare(Experiment("", "", "wrf", {}, 1, cases), figures)[-1]
    assert (row["measure"], row["least"], row["most"]) == ("reduction", 50, 75)


def test_all_runs_are_scored_on_the_same_soundings_and_gross_errors_are_capped():
    rows = [
        (2, "sonde", 500, "u", 3, Flag.ASSIMILATED),
        (2, "sonde", 850, "v", -400, Flag.GROSS_ERROR),
        (3, "sonde", 200, "T", 2, Flag.PASSIVE),
        (1, "sonde", 500, "u", 9, Flag.ASSIMILATED),  # before any analysis
        (2, "aircraft", 250, "u", 9, Flag.ASSIMILATED),
        (2, "sonde", 100, "u", 9, Flag.ASSIMILATED),
        (2, "sonde", 925, "T", 9, Flag.BELOW_GROUND),
    ]
    names = ["analysis_time", "platform", "pressure_hPa", "variable", "value", "qc"]
    table = pd.DataFrame(rows, columns=names).assign(background=0.0)
    departures = SimpleNamespace(to_dataframe=lambda: table)
    run = SimpleNamespace(settings={"observations": {"files": ["a"]}}, departures=departures)
    expected = (0.5 * (3**2 + 25**2 + 1004.7 / 270 * 2**2)) ** 0.5
    assert against_soundings(run, 1) == {"rm_dte": pytest.approx(expected)}


def test_every_scheme_has_a_third_of_the_mixed_physics():
    table = pd.DataFrame(MANY["model.physics"]).drop(columns="sf_sfclay_physics")
    assert all(table[key].value_counts().tolist() == [3, 3, 3] for key in table)


def test_without_observations_the_real_cases_and_their_orderings_go():
    twins = with_case(EXPERIMENT, Path("WRF"), Path("case"), [], {"ensemble.size": 4})
    labels = [case.label for case in twins.cases]
    assert labels == [case.label for case in EXPERIMENT.cases if not case.label.startswith("real")]
    assert {label for ordering in twins.orderings for label in ordering} <= {*labels}
    assert max(len(case.settings.get("model.physics", ())) for case in twins.cases) == 4


def test_a_larger_ensemble_leaves_3dvar_its_one_member(tmp_path):
    cases = {case.label: case for case in EXPERIMENT.cases}
    for label, size in {"perfect: EnSRF": 40, "perfect: 3DVAR": 1}.items():
        (task,) = running.tasks_of(EXPERIMENT, cases[label], tmp_path, 1, {"ensemble.size": 40})
        assert task.overrides["ensemble.size"] == size


def test_it_asks_for_a_case_by_name_and_a_group_goes_on_without(capsys, monkeypatch, tmp_path):
    assert main(["reproduce", "meng-wrf"]) == 2
    assert "needs WRF's folder in --wrf" in capsys.readouterr().err
    assert main(["reproduce", "meng", "--case", str(tmp_path)]) == 2
    assert "apply only to meng-wrf" in capsys.readouterr().err
    few = {"meng-wrf": EXPERIMENT}
    monkeypatch.setattr("hpcda.published.experiments", lambda: few)
    assert main(["reproduce", "all", "--out", str(tmp_path)]) == 0
    assert not any(tmp_path.iterdir())


@pytest.mark.slow
def test_meng_wrf(wrf, samples, tmp_path):
    """Meng (2007), §II.4: the first analysis takes about 30 % off the winds' error.

    She has 40 members. A tenth of them, an hour after the start, should gain a third as much.
    """
    changes = {"ensemble.size": 4, "cycles": 1, "window_hours": 1.0}
    experiment = with_case(EXPERIMENT, wrf, samples / "wrf", [], changes)
    tasks = [
        next(running.tasks_of(experiment, c, tmp_path, 1, changes)) for c in experiment.cases[:2]
    ]
    running.run_all(World(), tasks)
    free, filtered = (running.figures_of(task)["rm_dte"] for task in tasks)
    assert filtered < 0.9 * free
