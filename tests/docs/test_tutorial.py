"""The tutorial's commands as they are printed, but for settings that make them shorter."""

import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import PIL.Image
import pytest
from support import TINY, command, options

from hpcda.cli import main

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


def make(words):
    """What the Makefile would launch once it has set up, with this interpreter on one rank."""
    if not shutil.which("make"):
        pytest.skip("the tutorial begins with make")
    dry = [*words, "--dry-run", "--assume-old=setup", "--no-print-directory", "RANKS=1"]
    recipe = subprocess.run(dry, cwd=ROOT, capture_output=True, text=True, check=True).stdout
    mpirun, _, ranks, _, *arguments = shlex.split(recipe)
    assert mpirun == "mpirun"
    launch = command(*arguments, *options(TINY | {"cycles": 2}), ranks=ranks)
    return subprocess.run(launch, capture_output=True, text=True, check=True, timeout=600).stdout


def test_the_tutorial(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("HPCDA_REPORT")
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    for step in text.split("\n## "):
        said = ""
        for line in "".join(re.findall(r"```sh\n(.*?)```", step, re.DOTALL)).splitlines():
            words = shlex.split(line)
            if words[0] == "make":
                said += make(words)
            elif words[0] != "source":
                assert words[0] == "hpcda"
                assert main(words[1:] + ["--set", "cycles=200"] * (words[1] == "cycle")) == 0
                said += capsys.readouterr().out
        for verdict in re.findall(r"verdict (?:is )?\*\*(.*?)\*\*", step):
            assert f"{verdict}. See " in said
            assert ("Warning: " in said) == (verdict == "Diverged")
        if advice := re.search(r"Try a run with (.*)", said):
            assert advice[1] in text

    pages = set(re.findall(r"runs/\S+\.html", text))
    assert len(pages) == 3
    assert all(Path(page).stat().st_size < 5e6 for page in pages)
    (script,) = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    exec(script, {})
    errors = dict(line.split() for line in capsys.readouterr().out.splitlines())
    assert float(errors["inflated"]) < 0.5 < 2 < float(errors["plain"])

    # The README's pictures come from the same first run.
    monkeypatch.setattr(sys, "argv", ["make.py", "runs/twin", "--out", "."])
    runpy.run_path(str(ROOT / "docs/pictures/make.py"), run_name="__main__")
    for kept in ("errors.png", "maps.png"):
        with PIL.Image.open(kept) as new, PIL.Image.open(ROOT / "docs/pictures" / kept) as old:
            assert new.size == old.size
