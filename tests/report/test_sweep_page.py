"""The verdict and the page of a sweep, from tables that are made up."""

import json
import re
from itertools import product

import numpy as np
import pandas as pd
import pytest

from hpcda import InputError
from hpcda.report import write_report
from hpcda.report.sweep import Sweep

LENGTH, FACTOR = "localization.horizontal", "inflation.multiplicative"


def made_up(folder, over, errors, diverged=()):
    table = pd.DataFrame(product(*over.values()), columns=[*over])
    table = table.assign(rmse=errors, spread=0.2, diverged=table.index.isin(diverged))
    table.assign(verdict="converged", run="absent").to_csv(folder / "sweep.csv", index=False)
    record = {"keys": [*over], "measures": ["analysis error of x"], "cycles": [[5, 8]]}
    (folder / "sweep.json").write_text(json.dumps(record | {"format_version": 2, "inputs": {}}))
    return Sweep(folder)


def test_the_best_has_the_least_mean_and_holds_on_every_seed(tmp_path):
    errors = [0.1, 0.1, 0.1, 0.9, 0.3, 0.5, 0.05, np.nan]
    sweep = made_up(tmp_path, {LENGTH: [2, 4, 6, 8], "seed": [1, 2]}, errors, diverged=[1])
    assert (sweep.best[LENGTH], sweep.best["rmse"]) == ("6", pytest.approx(0.4))
    assert sweep.verdict.findings[0].options == {"Use": f"--set {LENGTH}=6"}
    assert sweep.verdict.headline == f"Best: {LENGTH} = 6. Some diverged. Scores are missing"
    assert made_up(tmp_path, {LENGTH: [2, 4]}, [np.inf, 3], diverged=[0, 1]).best is None
    assert made_up(tmp_path, {"seed": [1, 2]}, [0.2, 0.4]).verdict.headline == "Over the seeds"


def test_rivals_are_told_apart_seed_by_seed(tmp_path):
    """The differences give t = 3.46 and 2.60. Student's 95 % point for 2 degrees is 2.92."""
    best, steps = np.array([1.0, 2.0, 3.0]), np.array([-0.01, 0, 0.01])
    errors = [*(best + 0.02 + steps), *best, *(best + 0.015 + steps)]
    sweep = made_up(tmp_path, {LENGTH: [2, 4, 6], "seed": [1, 2, 3]}, errors)
    assert sweep.verdict.findings[0].text.endswith("cannot tell it from (6).")


@pytest.mark.parametrize(
    ("key", "values", "words"),
    [
        (LENGTH, [10, 2, 9], "larger than 10"),
        (LENGTH, [2, 10, 9], "smaller than 2"),
        (LENGTH, [9, 2, 10], None),
        (LENGTH, [np.inf, 2, 10], None),
        ("inflation.rtps", [0, 0.5], None),  # where the setting ends
        ("filter.name", ["letkf", "ensrf"], None),
    ],
)
def test_a_best_on_the_edge_gets_a_warning(tmp_path, key, values, words):
    _, *others = made_up(tmp_path, {key: values}, range(1, len(values) + 1)).verdict.findings
    assert [words in finding.text for finding in others] == ([True] if words else [])


@pytest.mark.parametrize(
    ("over", "pictures"),
    [
        ({LENGTH: [2, 4, 6], "seed": [1, 2]}, 1),
        ({LENGTH: [2, 4], FACTOR: [1.0, 1.1]}, 1),
        ({LENGTH: [2, 4], FACTOR: [1.0], "model.options.x": [f"<b>{n}" for n in range(7)]}, 2),
    ],
)
def test_the_page_is_drawn_whole_for_any_number_of_keys(tmp_path, over, pictures):
    count = np.prod([len(values) for values in over.values()])
    made_up(tmp_path, over, [np.inf, np.nan, *range(1, count - 1)], diverged=[0])
    page = write_report(tmp_path).read_text("utf-8")
    assert len(re.findall("<img ", page)) == pictures
    assert "could not be drawn" not in page
    assert "<b>" not in page


@pytest.mark.parametrize("name", ["sweep.csv", "sweep.json"])
def test_a_damaged_file_is_named(tmp_path, name):
    made_up(tmp_path, {LENGTH: [2]}, [1.0])
    (tmp_path / name).write_text("[1,")
    with pytest.raises(InputError, match=name):
        write_report(tmp_path)
