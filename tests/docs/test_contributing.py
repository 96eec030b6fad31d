"""The page's toy scheme and filter, added to a copy of the package just as the page says."""

import os
import re
import shutil
import subprocess
from pathlib import Path

from support import command

import hpcda

PAGE = Path(__file__).parents[2] / "docs/contributing.md"


def test_a_component_needs_only_its_file_a_name_and_a_test(tmp_path):
    shutil.copytree(Path(hpcda.__file__).parent, tmp_path / "hpcda")
    steps = re.findall(r"\*\*\d\. .*?`(\S+\.py)`.*?```python\n(.*?)```", PAGE.read_text(), re.S)
    assert len(steps) == 6
    for name, code in steps:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        with (tmp_path / name).open("a") as file:
            file.write(code)
    words = command("-m", "pytest", "-q", steps[2][0], steps[5][0])
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert "2 passed" in done.stdout, done.stdout + done.stderr
