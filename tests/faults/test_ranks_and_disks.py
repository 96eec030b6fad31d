"""Whole jobs under mpirun, in which one rank or the disk fails."""

import os
import signal
import subprocess
import time
from contextlib import suppress
from itertools import product
from pathlib import Path

import pytest
from faults.runs import RING, assert_resumes
from support import command, options

from hpcda.io import checkpoints

PATIENCE = 60  # seconds, on a busy machine; a hang would last for ever
STAGES = ("spin-up", "forecast", "observe", "exchange", "analysis", "output", "members", "state")


def cases(everything, usual):
    everything = list(everything)
    assert set(usual) <= set(everything)
    return [pytest.param(*c, marks=() if c in usual else pytest.mark.optional) for c in everything]


def is_running(number):
    words = ["ps", "-o", "stat=", "-p", str(number)]
    if Path("/proc/self").exists():
        with suppress(OSError):
            return Path(f"/proc/{number}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
        return False
    return subprocess.run(words, capture_output=True, text=True).stdout[:1] not in ("", "Z")


def fail(folder, fault, stage, rank):
    """In the cycle of the second checkpoint. Returns once every rank has ended."""
    words = command(
        Path(__file__).with_name("faulty.py"),
        *(fault, stage, 0 if stage == "spin-up" else 8, rank),
        *("cycle", "lorenz96", *options(RING), "--out", folder),
        ranks=2,
    )

    def alive():
        numbers = [int(path.read_text()) for path in folder.parent.glob("*.pid")]
        return list(filter(is_running, numbers))

    deadline = time.monotonic() + PATIENCE
    try:
        result = subprocess.run(words, capture_output=True, text=True, timeout=PATIENCE)
        while alive():
            assert time.monotonic() < deadline, "a rank outlived the job"
            time.sleep(0.05)
    finally:
        for number in alive():
            os.kill(number, signal.SIGKILL)
    return result


@pytest.mark.parametrize(
    ("fault", "stage", "rank"),
    cases(
        (case for case in product(("raise", "kill"), STAGES, (0, 1)) if case[1:] != ("state", 1)),
        usual=[
            ("raise", "forecast", 1),
            ("kill", "observe", 0),
            ("kill", "exchange", 1),
            ("raise", "analysis", 0),
            ("raise", "output", 1),
            ("kill", "state", 0),
        ],
    ),
)
def test_when_one_rank_fails_all_end_and_the_run_resumes(tmp_path, undisturbed, fault, stage, rank):
    result = fail(tmp_path / "run", fault, stage, rank)
    assert result.returncode not in (0, 2, 75)
    assert result.stderr.count("ZeroDivisionError: a planted fault") == (fault == "raise")
    assert_resumes(tmp_path / "run", undisturbed)


@pytest.mark.parametrize(
    ("fault", "stage", "rank"),
    cases(
        product(("full", "read-only"), ("output", "members", "state"), (0, "all")),
        usual=[("full", "output", "all"), ("full", "members", 0), ("read-only", "state", "all")],
    ),
)
def test_when_the_disk_fails_the_last_checkpoint_stays(tmp_path, undisturbed, fault, stage, rank):
    result = fail(folder := tmp_path / "run", fault, stage, rank)
    assert result.returncode == 1
    assert result.stderr.count(f"hpcda: cannot write {folder}") == 1
    assert "Traceback" not in result.stderr
    assert [path.parent.name for path in folder.glob(f"*/*/{checkpoints.STATE}")] == ["00000004"]
    assert_resumes(folder, undisturbed)


def test_a_signal_does_not_wait_for_the_spin_up(tmp_path, undisturbed):
    result = fail(tmp_path / "run", "signal", "spin-up", 1)
    assert result.returncode == 75
    assert result.stderr.count("stopped by SIGTERM before the first cycle") == 1
    assert_resumes(tmp_path / "run", undisturbed)


@pytest.mark.parametrize(("stage",), cases([("spin-up",), ("analysis",)], usual=[("analysis",)]))
def test_a_rank_that_runs_out_of_memory_says_so(tmp_path, stage):
    result = fail(tmp_path / "run", "memory", stage, 1)
    assert (result.returncode, result.stderr.count("hpcda: out of memory")) == (1, 1)
    assert "Traceback" not in result.stderr
