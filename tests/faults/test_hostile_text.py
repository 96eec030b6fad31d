"""Data stays data: it is never run, and never becomes a path or a formula."""

import csv
import io

import numpy as np
import pytest
from support import TINY, write_soundings

from hpcda import run
from hpcda.cli import main
from hpcda.io.files import read_arrays

NAMES = ["../../escaped", "=1+1", "a;=1+1", "@sum(1)", "$(touch escaped)", "{0.x}%s", "\x1b[2jx"]


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_an_archive_is_never_unpickled(tmp_path):
    np.savez(tmp_path / "a.npz", format_version=1, x=np.array([Trap(tmp_path / "sprung")]))
    assert read_arrays(tmp_path / "a.npz") is None
    assert not (tmp_path / "sprung").exists()
    np.load(tmp_path / "a.npz", allow_pickle=True)["x"][0].close()
    assert (tmp_path / "sprung").exists()


def test_names_in_observations_become_neither_paths_nor_formulas(tmp_path, monkeypatch, capsys):
    (work := tmp_path / "a/b").mkdir(parents=True)
    monkeypatch.chdir(work)
    rows = write_soundings(path := work / "obs.csv", stations=len(NAMES))
    header, named = path.read_text().partition("\n")[0], []
    for cells in (row.split(",") for row in rows):
        name = NAMES[int(cells[2])]
        named.append(",".join([cells[0], name, name, *cells[3:]]))
    path.write_text(f"{header}\n{''.join(named)}")

    run(out="run", obs=path, observations={"estimate_errors": True}, **TINY)
    assert main(["obs", "obs.csv", "--out", "again.csv"]) == 0
    assert main(["obs", "run", "--out", "obs_seq.final"]) == 0
    assert "\x1b" not in capsys.readouterr().out
    assert not list(tmp_path.rglob("*escaped*"))
    assert "=1+1" in (work / "run/estimates.csv").read_text()
    for table in [work / "again.csv", *work.glob("run/*.csv")]:
        for delimiter in ",;":
            lines = csv.reader(io.StringIO(table.read_text()), delimiter=delimiter)
            assert not [cell for line in lines for cell in line if cell.startswith(("=", "@"))]


@pytest.mark.parametrize("name", ["\x1b[2J", "x" * 300])
def test_any_name_of_a_file_gets_a_plain_message(tmp_path, capsys, name):
    assert main(["obs", str(tmp_path / name)]) == 2
    assert capsys.readouterr().err.rstrip().isprintable()
