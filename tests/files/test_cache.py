import itertools
import os
import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import ModuleType

import netCDF4
import numpy as np
import pytest
from support import TIME, TINY

import hpcda
from hpcda.geometry.harmonics import Harmonics
from hpcda.io import cache
from hpcda.io.code import code_digest, digests_of
from hpcda.models.speedy import Speedy
from hpcda.models.speedy.boundary_file import EMBEDDED
from hpcda.models.speedy.stand_in import RELIEF
from hpcda.training.caching import MODELS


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
    modules = digests_of(["hpcda.training.background_error", MODELS])
    used = "training.nmc filters.var3d.statistics models.lorenz96 models.speedy.surface cycle"
    assert {f"hpcda.{name}" for name in used.split()} <= modules.keys()
    unused = ("cli", "report", "published", "bench", "experiment.job")
    assert not [name for name in modules if name.removeprefix("hpcda.").startswith(unused)]


def test_a_cached_run_has_the_bits_of_an_uncached_one(fetch, tmp_path, capsys):
    first = hpcda.run(out=tmp_path / "first", cycles=1, **TINY)
    assert "Spinning up" in capsys.readouterr().out
    second = hpcda.run(out=tmp_path / "second", cycles=1, **TINY)
    assert "Spinning up" not in capsys.readouterr().out
    assert first.summary["checksum"] == second.summary["checksum"]


OCEAN = """
import my_constants, my_far_module, my_library
from hpcda.models.lorenz96 import Lorenz96
from my_physics.drag import *
from . import waves

class Ocean(Lorenz96):
    def __init__(self, depth, tides, more):
        super().__init__(6)

    def climatology_key(self, time):
        return "always the same"

    def never_called(self):
        import my_extension
        return Path(__file__).parent / "tables" / "drag.txt", "libocean.so"
"""
RELEASE = "site-packages/my_library-1.0.dist-info"
# What the model depends on. `my_physics` is a package without an __init__.py.
USED = [
    "model/my_models/ocean.py",
    "model/my_models/__init__.py",
    "model/my_models/waves.py",
    "model/my_constants.py",
    "model/my_physics/drag.py",
    "model/my_extension.so",
    "elsewhere/my_far_module.py",
    "model/coast.txt",
    "model/my_models/tables/drag.txt",
    "libocean.so",
    "rivers.txt",
    "winds/january.txt",
]


def forget_the_model():
    for name in [name for name in sys.modules if name.startswith("my_")]:
        del sys.modules[name]


def edit(path):
    with Path(path).open("a") as file:
        file.write("speed = 2\n")


@pytest.fixture
def computed(fetch, tmp_path, monkeypatch, capsys):
    """Run a user's model, and say whether it was spun up and whether it was trained."""
    for name in [*USED, "model/my_models/unused.py", "site-packages/my_library.py", RELEASE]:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(OCEAN if name == USED[0] else "")
    monkeypatch.chdir(tmp_path)
    for folder in "elsewhere", "site-packages":
        monkeypatch.syspath_prepend(tmp_path / folder)
    numbers = itertools.count()

    def computed(depth=1, imported_again=True):
        if imported_again:
            forget_the_model()
        options = {"depth": depth, "tides": ["coast.txt", "rivers.txt"], "more": {"a": "winds"}}
        model = {"name": "my_models.ocean:Ocean", "path": tmp_path / "model", "options": options}
        settings = {"model": model, "cycles": 1, "ensemble.size": 3, "inflation.additive": 0.1}
        hpcda.run(out=tmp_path / f"run{next(numbers)}", **settings)
        printed = capsys.readouterr().out
        return "Spinning up" in printed, "Training" in printed

    assert computed() == (True, True)
    yield computed
    forget_the_model()


def test_whatever_a_users_model_depends_on_is_noticed_and_nothing_else(computed):
    for name in USED:
        edit(name)
        assert computed() == (True, True), name
    Path(RELEASE).rename(RELEASE.replace("1.0", "1.1"))
    assert computed() == (True, True)
    assert computed(depth=2) == (True, True)
    edit("model/my_models/unused.py")
    assert computed() == (False, False)


def test_what_old_code_computes_is_not_kept_as_the_new_codes(computed):
    """As in a notebook, where a module is edited and not yet imported again."""
    edit(USED[0])
    assert computed(depth=2, imported_again=False) == (True, True)
    assert computed(depth=2) == (True, True)


FORCED = """
import os, numpy as np, hpcda
class Forced(hpcda.Model):
    layout = hpcda.Layout(hpcda.Ring(4), [hpcda.Variable("x")])
    def first_state(self, time, random):
        return random.normal(size=4)
    def forecast(self, states, start, end):
        return float(os.environ["DAMPING"]) * np.roll(states, 1, -1)
"""


def test_a_model_that_behaves_otherwise_is_trained_again(fetch, tmp_path, monkeypatch, capsys):
    """Here for a reason that no file shows."""
    (tmp_path / "forced.py").write_text(FORCED)
    settings = {"model": {"name": "forced:Forced", "path": tmp_path}, "inflation.additive": 0.1}
    for number, (damping, trains) in enumerate([(0.9, True), (0.9, False), (0.8, True)]):
        monkeypatch.setenv("DAMPING", str(damping))
        hpcda.run(out=tmp_path / str(number), cycles=1, ensemble={"size": 3}, **settings)
        assert ("Training" in capsys.readouterr().out) == trains


def test_a_module_without_a_file_is_never_taken_for_the_same(monkeypatch):
    monkeypatch.setitem(sys.modules, "notebook", ModuleType("notebook"))
    assert code_digest(["notebook"]) != code_digest(["notebook"])


def test_speedy_spins_up_again_for_another_surface_or_physics(tmp_path):
    boundary, relief = (shutil.copy(path, tmp_path) for path in (EMBEDDED, RELIEF))

    def key(**options):
        return Speedy(10, boundary=Path(boundary), **options).climatology_key(TIME)

    read_before = Speedy(10, boundary=Path(boundary))
    keys = [key(), key(physics=False), key(relief=Path(relief))]
    for path, name in (relief, "orography"), (boundary, "snow_depth"):
        with netCDF4.Dataset(path, "a") as dataset:
            dataset[name][:] = dataset[name][:] / 2
        keys.append(key(relief=Path(relief)))
    assert len(set(keys)) == 5
    assert read_before.climatology_key(TIME) == keys[0] == Speedy(10).climatology_key(TIME)


def test_speedy_spins_up_again_when_code_or_data_that_it_imports_change(fetch, tmp_path):
    package = shutil.copytree(Path(hpcda.__file__).parent, tmp_path / "hpcda")
    program = """
import datetime, numpy
from hpcda.models.climatology import stream_of_states
from hpcda.models.speedy import Speedy
def climate_run(*arguments):
    yield print("spun up")
    return numpy.zeros((1, 1, 1))
Speedy.climate_run = climate_run
list(stream_of_states(Speedy(10), datetime.datetime(2000, 1, 1), 0))
"""

    def spins_up():
        return b"spun up" in subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path)

    assert spins_up()
    for module, counts in (Harmonics, True), (hpcda.run, False):
        edit(package.parent / f"{module.__module__.replace('.', '/')}.py")
        assert spins_up() == counts
    edit(package / RELIEF.relative_to(Path(hpcda.__file__).parent))
    assert spins_up()
