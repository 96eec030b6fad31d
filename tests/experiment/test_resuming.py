import os
import signal
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
from combinations import COMBINATIONS
from support import TIME, TINY, command, hpcda, options, results, write_soundings

from hpcda import InputError, Layout, Ring, Stopped, Variable, open_run, run
from hpcda.experiment.logbooks import Logbooks
from hpcda.io import lock
from hpcda.io.folder import RunFolder

RING = {"cycles": 300, "ensemble.size": 7, "output.checkpoint_every": 7, "inflation.rtps": 0.2}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return run("lorenz96", tmp_path_factory.mktemp("whole"), **RING)


def assert_same(folder, other):
    assert open_run(folder).summary["checksum"] == other.summary["checksum"]
    assert results(folder) == results(other.path)
    assert {p.name for p in folder.iterdir()} == {p.name for p in other.path.iterdir()}
    assert not list(folder.rglob(".*"))


@contextmanager
def started(folder, *arguments, ranks=None, until_cycle=7):
    words = command("-m", "hpcda.cycle", *arguments, "--out", folder, ranks=ranks)
    with subprocess.Popen(
        words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    ) as job:
        try:
            while max((int(p.name) for p in folder.glob("checkpoint/*")), default=0) < until_cycle:
                assert job.poll() is None, job.stderr.read()
                time.sleep(0.002)
            yield job
        finally:
            job.kill()


def root_rank(folder):
    return int((folder / lock.NAME).read_text().split()[1])


@pytest.mark.slow
@pytest.mark.parametrize("name", COMBINATIONS)
def test_raising_cycles_continues_a_finished_run(tmp_path, name):
    settings = COMBINATIONS[name]
    whole = run(out=tmp_path / "whole", cycles=5, **settings)
    run(out=tmp_path / "parts", cycles=2, **settings)
    run(out=tmp_path / "parts", resume=True, cycles=5)
    assert_same(tmp_path / "parts", whole)


def test_resuming_a_finished_run_touches_nothing(undisturbed):
    before = {path: path.stat().st_mtime_ns for path in undisturbed.path.rglob("*")}
    run(out=undisturbed.path, resume=True)
    assert {path: path.stat().st_mtime_ns for path in undisturbed.path.rglob("*")} == before


@pytest.mark.slow
def test_a_run_killed_again_and_again_ends_as_an_undisturbed_one(tmp_path, undisturbed):
    """The kill follows a checkpoint's folder at once, so it often lands in the writing."""
    arguments = ["lorenz96", *options(RING)]
    for ranks, cycle in ((None, 7), (3, 35), (2, 70), (None, 140)):
        with started(tmp_path, *arguments, ranks=ranks, until_cycle=cycle) as job:
            os.kill(root_rank(tmp_path), signal.SIGKILL)
            assert job.wait(60) != 0
        arguments = ["--resume"]
    hpcda("cycle", "--out", tmp_path, "--resume", ranks=2)
    assert_same(tmp_path, undisturbed)


@pytest.mark.parametrize(("number", "ranks"), [(signal.SIGTERM, None), (signal.SIGUSR1, 2)])
def test_a_signal_to_one_rank_stops_all_at_a_checkpoint(tmp_path, undisturbed, number, ranks):
    with started(tmp_path, "lorenz96", *options(RING), ranks=ranks) as job:
        os.kill(root_rank(tmp_path), number)
        assert job.wait(60) == 75
        assert job.stderr.read().count("--resume") == 1
    run(out=tmp_path, resume=True)
    assert_same(tmp_path, undisturbed)


def test_a_time_limit_stops_at_a_checkpoint_and_every_job_makes_progress(tmp_path, undisturbed):
    with pytest.raises(Stopped, match="time limit at a checkpoint, after cycle 1 of"):
        run("lorenz96", tmp_path, time_limit=1e-9, **RING)
    with pytest.raises(Stopped, match="after cycle 2 of"):
        run(out=tmp_path, resume=True, time_limit=1e-9)
    run(out=tmp_path, resume=True)
    assert_same(tmp_path, undisturbed)


def test_changed_settings_and_changed_files_are_named(tmp_path):
    write_soundings(observations := tmp_path / "obs.csv")
    folder = run(out=tmp_path / "run", obs=observations, cycles=1, **TINY).path
    with pytest.raises(InputError, match="seed was 0 and is now 1"):
        run(out=folder, resume=True, seed=1)
    stored = (folder / "experiment.toml").read_text()
    (folder / "experiment.toml").write_text(stored.replace("size = 6", "size = 8"))
    with pytest.raises(InputError, match=r"ensemble\.size was 6 and is now 8"):
        run(out=folder, resume=True, cycles=2)
    (folder / "experiment.toml").write_text(stored)
    write_soundings(observations, seed=9)
    with pytest.raises(InputError, match=r"input has changed: .*obs\.csv"):
        run(out=folder, resume=True, cycles=2)
    with pytest.raises(InputError, match="no run to resume"):
        run(out=tmp_path / "typo", resume=True)


def test_a_second_job_is_kept_out_of_a_folder_in_use(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "GRACE", 0.1)
    with started(tmp_path, "lorenz96", *options(RING | {"cycles": 10**5})) as job:
        for resume in (False, True):
            with pytest.raises(InputError, match=f"in use by another job .process {job.pid}"):
                run("lorenz96", tmp_path, resume=resume)


def test_without_file_locks_a_heartbeat_tells_a_live_job_from_a_dead_one(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_try_lock", lambda descriptor: "unsupported")
    monkeypatch.setattr(lock, "BEAT", 0.02)
    with lock.locked(tmp_path):
        while not (left_behind := Path(tmp_path, lock.NAME).read_text()):
            time.sleep(0.01)
        with pytest.raises(InputError, match="in use"), lock.locked(tmp_path):
            pass
    Path(tmp_path, lock.NAME).write_text(left_behind)
    monkeypatch.setattr(lock, "PATIENCE", 0.2)
    with lock.locked(tmp_path):
        assert Path(tmp_path, lock.NAME).exists()


def test_a_resumed_run_keeps_the_variables_of_its_headline(tmp_path):
    layout = Layout(Ring(4), [Variable(f"x{n}") for n in range(10)])
    books, errors = Logbooks(RunFolder(tmp_path), layout, {"first": {"x9": 2.0}}), np.ones((3, 10))
    books.add(TIME, {"background": errors, "analysis": errors}, [], [], [])
    assert (books.first, books.latest) == ({"x9": 2.0}, {"x9": 1.0})
