"""The examples of docs/your-model.md, as they are printed there."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from member_files import Cf, changed, write_reports
from support import hpcda as command

import hpcda
from hpcda.geometry.validation import faults_of

ROOT = Path(__file__).parents[2]
PAGES = "member-files.md", "your-model.md"
GUIDE = "".join((ROOT / "docs" / page).read_text("utf-8") for page in PAGES)


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", GUIDE, re.DOTALL)


@pytest.fixture
def typed(tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path, dirs_exist_ok=True)
    path = {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    return lambda line: subprocess.run(
        ["sh", "-ec", line], cwd=tmp_path, env=os.environ | path, check=True, timeout=600
    )


def test_the_guide_shows_the_files_of_the_examples():
    for name in ("lorenz63.py", "lorenz63.toml", "lorenz96-program.toml"):
        assert (ROOT / "examples" / name).read_text() in blocks("(?:python|toml)")


def test_one_analysis(tmp_path, typed):
    paths = Cf().write(tmp_path / "forecast")
    reports = write_reports(tmp_path / "obs.csv", [(30, 60, 850, "T", 262, 1)])
    typed(blocks("sh")[0])
    assert changed(paths[0], tmp_path / "analysis/member0.nc") == {"ua", "ta", "hus", "ps"}
    (tmp_path / "x.toml").write_text(blocks("toml")[0])
    command("analyse", "x.toml", "--members", *paths, "--obs", reports, "--out", "b", cwd=tmp_path)
    assert changed(paths[0], tmp_path / "b/member0.nc") == {"ua", "ta", "soil", "ps"}


def test_the_class_finds_what_is_not_observed(tmp_path, typed):
    typed(blocks("sh")[1])
    run = hpcda.open_run(tmp_path / "butterfly")
    assert (run.analysis.z - run.truth.z)[20:].std() < run.truth.z.std() / 3


def test_the_layouts_are_sound():
    first, *layouts = blocks("python")[1].splitlines()
    exec(first, names := {"hpcda": hpcda, "np": np})
    assert [list(faults_of(eval(line, names))) for line in layouts] == [[], [], []]


@pytest.mark.slow
def test_lorenz96_as_a_program_gives_the_bits_of_the_built_in_one(tmp_path, typed):
    typed(blocks("sh")[2])
    program = hpcda.open_run(tmp_path / "ring")
    built_in = hpcda.run("lorenz96", tmp_path / "built-in", cycles=5, ensemble={"size": 10})
    assert np.array_equal(program.analysis.x, built_in.analysis.x)
    assert program.summary["checksum"] == built_in.summary["checksum"]
