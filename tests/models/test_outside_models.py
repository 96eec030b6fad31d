"""The twin experiments of examples/, with models from elsewhere. Each must beat a free run."""

import tomllib
from contextlib import chdir
from importlib.util import find_spec
from pathlib import Path

import pytest
from support import hpcda as command
from support import options, results

import hpcda

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.slow


def needs(package):
    reason = f"{package} is not installed; hpcda does not depend on it"
    return pytest.mark.skipif(find_spec(package) is None, reason=reason)


def last_errors(folder):
    """Of each variable's analysis, over all levels and the last quarter of the cycles."""
    scores = hpcda.open_run(folder).scores.query("stage == 'analysis'")
    late = scores[scores.time > scores.time.quantile(0.7)]
    return (late.rmse**2).groupby(late.variable).mean() ** 0.5


@pytest.mark.parametrize(
    "name",
    [
        "learned",
        pytest.param("veros", marks=needs("veros")),
        pytest.param("jcm", marks=needs("jcm")),
    ],
)
def test_the_analysis_has_less_than_half_the_free_ensembles_error(tmp_path, name):
    text = (EXAMPLES / f"{name}.toml").read_text("utf-8")
    hpcda.run(EXAMPLES / f"{name}.toml", tmp_path / "analysed")
    free = tomllib.loads(text) | {"filter": {"name": "none"}, "localization": {}, "inflation": {}}
    with chdir(EXAMPLES):
        hpcda.run(out=tmp_path / "free", **free)
    analysed, free = last_errors(tmp_path / "analysed"), last_errors(tmp_path / "free")
    assert (analysed < 0.5 * free).all()


@needs("veros")
def test_veros_resumes_on_other_ranks_with_the_same_bits(tmp_path):
    start = "cycle", EXAMPLES / "veros.toml", *options({"ensemble.size": 3})
    command(*start, "--set", "cycles=2", "--out", tmp_path / "whole")
    command(*start, "--set", "cycles=1", "--out", tmp_path / "parts", ranks=2)
    command("cycle", "--resume", "--set", "cycles=2", "--out", tmp_path / "parts")
    assert results(tmp_path / "parts") == results(tmp_path / "whole")
