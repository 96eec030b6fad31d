import importlib
import os
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from support import TINY

import hpcda
from hpcda.io import cache
from hpcda.io.code import code_digest, files_of
from hpcda.training.background_error import MODELS


@pytest.fixture
def fetch(tmp_path, monkeypatch):
    monkeypatch.setenv("HPCDA_CACHE", str(tmp_path / "cache"))

    def fetch(key):
        return cache.fetch(
            "test", key, lambda: fetch.calls.append(key) or {"x": np.arange(999) / 7}
        )["x"]

    fetch.calls = []
    return fetch


def test_each_key_is_computed_once(fetch):
    assert all(np.array_equal(fetch(key), np.arange(999) / 7) for key in "abab")
    assert fetch.calls == ["a", "b"]


@pytest.mark.parametrize(
    "damage", [lambda b: b[:500], lambda b: b[:900] + b"?" + b[901:], lambda b: b""]
)
def test_a_damaged_file_is_rebuilt(fetch, damage):
    fetch("a")
    (path,) = cache.folder().iterdir()
    path.write_bytes(damage(path.read_bytes()))
    assert np.array_equal(fetch("a"), np.arange(999) / 7)
    fetch("a")
    assert fetch.calls == ["a", "a"]


def test_a_folder_that_cannot_be_made_is_only_a_warning(fetch, caplog):
    cache.folder().write_text("a file is in the way")
    assert len(fetch("a")) == len(fetch("b")) == 999
    assert caplog.text.count("HPCDA_CACHE") == 1


@pytest.mark.parametrize("home", ["/dev/null/home", None])
def test_a_user_without_a_home_to_write_to_can_run(fetch, tmp_path, monkeypatch, home):
    monkeypatch.chdir(tmp_path)
    for name in ("HPCDA_CACHE", "XDG_CACHE_HOME", "HOME"):
        monkeypatch.delenv(name, raising=False)
    if home:
        monkeypatch.setenv("HOME", home)
    monkeypatch.setattr("pwd.getpwuid", lambda number: {}[number])  # as in a container
    assert len(fetch("a")) == len(fetch("a")) == 999
    assert fetch.calls == ["a", "a"]
    assert not list(tmp_path.iterdir())


def test_jobs_that_fill_one_cache_at_once_all_get_the_whole_result(fetch):
    values, all_have_missed = np.arange(500_000) / 7, threading.Barrier(4)

    def compute():
        all_have_missed.wait(60)
        return {"x": values}

    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda job: cache.fetch("test", "a", compute)["x"], range(4)))
    assert all(np.array_equal(x, values) for x in [*found, fetch("a")])
    assert len(list(cache.folder().iterdir())) == 1


def test_what_a_killed_job_left_is_cleared_but_not_what_another_is_writing(fetch):
    fetch("a")
    for name in ("old", "new"):
        (cache.folder() / f".x.npz.{name}.partial").touch()
    os.utime(cache.folder() / ".x.npz.old.partial", (0, 0))
    fetch("b")
    assert [path.name for path in cache.folder().glob(".*")] == [".x.npz.new.partial"]


def test_training_depends_on_the_code_that_it_runs_and_not_on_the_rest():
    importlib.import_module("hpcda.experiment.job")
    modules = files_of(["hpcda.training.background_error", *MODELS])
    used = "driver.nmc filters.var3d.statistics models.lorenz96 models.speedy.surface cycle"
    assert {f"hpcda.{name}" for name in used.split()} <= modules.keys()
    unused = ("cli", "report", "published", "bench", "filters.letkf", "driver.job")
    assert not [name for name in modules if name.removeprefix("hpcda.").startswith(unused)]


def test_a_users_model_counts_with_the_files_that_it_imports(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("my_models").mkdir()
    files = {
        "my_models/__init__.py": "",
        "my_models/ocean.py": "import numpy, my_constants\nfrom . import waves\n",
        "my_models/waves.py": "",
        "my_constants.py": "",
        "my_models/unused.py": "",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    importlib.import_module("my_models.ocean")
    changed = []
    for name, text in files.items():
        before = code_digest(["my_models.ocean"])
        Path(name).write_text(f"{text}speed = 2\n")
        changed.append(code_digest(["my_models.ocean"]) != before)
    assert changed == [True, True, True, True, False]
    del sys.modules["my_models"], sys.modules["my_models.ocean"]


def test_a_cached_run_has_the_bits_of_an_uncached_one(fetch, tmp_path, capsys):
    first = hpcda.run(out=tmp_path / "first", cycles=1, **TINY)
    assert "Spinning up" in capsys.readouterr().out
    second = hpcda.run(out=tmp_path / "second", cycles=1, **TINY)
    assert "Spinning up" not in capsys.readouterr().out
    assert first.summary["checksum"] == second.summary["checksum"]


def test_a_change_to_a_users_model_trains_again_and_nothing_else_does(fetch, tmp_path, capsys):
    source = """
from hpcda.models.lorenz96 import Lorenz96
class Mine(Lorenz96):
    pass
"""
    settings = {"model": {"name": "trained_model:Mine", "path": tmp_path}, "cycles": 1}
    settings |= {"model.options.sites": 6, "ensemble.size": 3, "inflation.additive": 0.1}
    trained = []
    for number, text in enumerate([source, source, source.replace("pass", "step = 0.02")]):
        (tmp_path / "trained_model.py").write_text(text)
        hpcda.run(out=tmp_path / str(number), **settings)
        trained.append("Training" in capsys.readouterr().out)
    assert trained == [True, False, True]
