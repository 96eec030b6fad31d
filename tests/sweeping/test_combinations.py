from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from hpcda import InputError
from hpcda.settings.reading import parse_assignment
from hpcda.sweeping.combinations import combinations, parse_over


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2.5,inf,.5", [1, 2.5, np.inf, 0.5]),
        ("letkf,3dvar,True", ["letkf", "3dvar", True]),
        ("[],[1,2],[[3],[4,5]]", [[], [1, 2], [[3], [4, 5]]]),
        ('{ x = 1, "y z" = [2, 3] },{}', [{"x": 1, "y z": [2, 3]}, {}]),
        (r'''"a,]",'b,"',"c\",d","007"''', ["a,]", 'b,"', 'c",d', "007"]),
        ("1982-01-01T06:00:00Z", [datetime(1982, 1, 1, 6, tzinfo=UTC)]),
    ],
)
def test_values_are_any_toml_and_their_labels_read_back(text, values):
    over = parse_over([f"model.options.any={text}"])
    assert over == {"model.options.any": values}
    runs = combinations(None, over, {})
    assert [parse_assignment(f"x={run.labels['model.options.any']}")[1] for run in runs] == values
    assert len({run.name for run in runs}) == len(values)


@pytest.mark.parametrize("text", ["seed", "seed=", "=1,2", "seed=1,,2", "seed=1,", "seed=[1,2"])
def test_a_slip_in_the_values_is_refused(text):
    with pytest.raises(InputError, match="write it as in"):
        parse_over([text])


@pytest.mark.parametrize(
    ("over", "overrides", "message"),
    [
        ({}, {}, "should map settings"),
        ({"seed": 3}, {}, "a list of one or more"),
        ({"filter.name": "letkf"}, {}, "a list of one or more"),
        ({"ensemble.sise": [1]}, {}, "did you mean ensemble.size"),
        ({"inflation.rtps": [1, 1.0]}, {}, "the same value twice"),
        ({"ensemble.size": [5]}, {"ensemble": {"size": 5}}, "is set elsewhere too"),
        ({"ensemble.size": [5], "ensemble__size": [6]}, {}, "is set elsewhere too"),
    ],
)
def test_what_would_be_ambiguous_is_refused(over, overrides, message):
    with pytest.raises(InputError, match=message):
        combinations("lorenz96", over, overrides)


def test_a_runs_folder_does_not_depend_on_the_spelling():
    (one,) = combinations(None, {"inflation.rtps": [1], "ensemble.size": [5]}, {})
    (two,) = combinations(None, {"Ensemble__Size": np.array([5]), "inflation__rtps": [1.0]}, {})
    assert one.name == two.name == "ensemble.size=5,inflation.rtps=1"
    paths = [Path("../a/b"), "../a_b", "../A_b", "x" * 300]
    names = [run.name for run in combinations(None, {"observations.network": paths}, {})]
    assert len({name.lower() for name in names}) == 4
    assert all("/" not in name and len(name) < 255 for name in names)


def test_fields_are_kept_only_on_request(tmp_path):
    (file := tmp_path / "mine.toml").write_text("[output]\nfields = true\n")
    (run,) = combinations(file, {"seed": [1]}, {})
    assert run.overrides == {"seed": 1, "output.departures": False}
