"""The job scripts, run by bash with a scheduler's variables and mocks of its commands."""

import os
import subprocess
import sys
from pathlib import Path

import mock_wrf
import pytest
from jobscripts.editing import END_OF_BLOCK, SCRIPTS, edited, ring, summary, undisturbed_checksum

CYCLE = ["cycle.slurm", "cycle.pbs"]
SCALING = ["scaling.slurm", "scaling.pbs"]
NOW = 1_000_000


class Scheduler:
    """Runs a script as a job of two tasks, and records the commands that it calls."""

    def __init__(self, root: Path) -> None:
        self.home, self.mocks, self.work = root, root / "mocks", root / "my work"
        self.mocks.mkdir()
        self.work.mkdir()
        (root / "nodes").write_text("localhost\nlocalhost\n")
        self.mock("date", f"echo {NOW}")
        self.mock("squeue", f"echo {NOW + 3600}")
        self.mock("scontrol")
        self.mock("qsub")

    def mock(self, command: str, body: str = "") -> None:
        record = f'(IFS="|"; echo "$*") >>"$0.calls"\n{body}\n'
        (self.mocks / command).write_text(f"#!/bin/sh\n{record}")
        (self.mocks / command).chmod(0o755)

    def mock_launchers(self, body: str) -> None:
        self.mock("srun", body)
        self.mock("mpiexec", body)

    def calls(self, *commands: str) -> list[list[str]]:
        records = [self.mocks / f"{command}.calls" for command in commands]
        lines = [line for path in records if path.exists() for line in path.read_text().split("\n")]
        return [line.split("|") for line in lines if line]

    def launches(self) -> list[list[str]]:
        return self.calls("srun", "mpiexec")

    def further_jobs(self) -> list[list[str]]:
        return self.calls("scontrol", "qsub")

    def run(self, name: str, restarts: int = 0, **edits: object) -> subprocess.CompletedProcess:
        if name.endswith(".slurm"):
            start, counter = self.work, "SLURM_RESTART_COUNT"
            variables = {"SLURM_JOB_ID": "17", "SLURM_NTASKS": "2"}
        else:
            start, counter = self.home, "HPCDA_RESTARTS"
            variables = {
                "PBS_JOBID": "17.server",
                "PBS_O_WORKDIR": str(self.work),
                "PBS_NODEFILE": str(self.home / "nodes"),
            }
        if restarts:
            variables[counter] = str(restarts)
        path = os.pathsep.join(
            [str(self.mocks), str(Path(sys.executable).parent), os.getenv("PATH")]
        )
        return subprocess.run(
            ["bash", edited(name, self.work, **edits)],
            cwd=start,
            env=os.environ | variables | {"PATH": path},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            timeout=300,
        )


@pytest.fixture
def scheduler(tmp_path):
    return Scheduler(tmp_path)


def value_of(option: str, command: list[str]) -> str:
    return command[command.index(option) + 1]


@pytest.mark.parametrize("name", CYCLE + SCALING)
def test_directives_are_in_the_marked_block_and_before_the_first_command(name):
    """Both schedulers stop reading directives at the first command."""
    lines = (SCRIPTS / name).read_text().splitlines()
    start = next(i for i, line in enumerate(lines) if line.startswith("# ---- Edit from here"))
    end = next(i for i, line in enumerate(lines) if line.startswith(END_OF_BLOCK))
    command = next(i for i, line in enumerate(lines) if line and not line.startswith("#"))
    directives = [i for i, line in enumerate(lines) if line.startswith(("#SBATCH", "#PBS"))]
    assert start < min(directives) <= max(directives) < command < end


@pytest.mark.parametrize("name", CYCLE)
@pytest.mark.parametrize("status", [0, 1, 2, 137])
def test_a_finished_or_failed_run_gives_its_status_and_no_further_job(scheduler, name, status):
    scheduler.mock_launchers(f"exit {status}")
    assert scheduler.run(name).returncode == status
    assert scheduler.further_jobs() == []


@pytest.mark.parametrize(
    ("name", "request_"),
    [("cycle.slurm", ["requeue", "17"]), ("cycle.pbs", ["-v", "HPCDA_RESTARTS=4", "cycle.pbs"])],
)
def test_a_stopped_run_asks_for_one_further_job(scheduler, name, request_):
    scheduler.mock_launchers("exit 75")
    assert scheduler.run(name, restarts=3).returncode == 0
    assert scheduler.further_jobs() == [request_]


@pytest.mark.parametrize("name", CYCLE)
def test_restarts_are_limited(scheduler, name):
    scheduler.mock_launchers("exit 75")
    job = scheduler.run(name, restarts=3, MAX_RESTARTS=3)
    assert (job.returncode, scheduler.further_jobs()) == (75, [])
    assert "unfinished after 3 restarts" in job.stderr


@pytest.mark.parametrize("name", CYCLE)
def test_a_refused_further_job_is_not_taken_for_success(scheduler, name):
    scheduler.mock_launchers("exit 75")
    scheduler.mock("scontrol", "exit 1")
    scheduler.mock("qsub", "exit 1")
    job = scheduler.run(name)
    assert job.returncode == 75
    assert "Submit this script to go on" in job.stderr


@pytest.mark.parametrize("name", CYCLE)
def test_a_cancelled_job_does_not_come_back(scheduler, name):
    scheduler.mock_launchers('kill -TERM "$PPID"; exit 75')
    assert scheduler.run(name).returncode == 143
    assert scheduler.further_jobs() == []


@pytest.mark.parametrize("name", CYCLE)
def test_only_a_folder_that_holds_a_run_is_resumed(scheduler, name):
    scheduler.mock_launchers("")
    (scheduler.work / "my run").mkdir()
    scheduler.run(name, OUT="'my run'")
    (scheduler.work / "my run/experiment.toml").touch()
    scheduler.run(name, OUT="'my run'")
    assert ["--resume" in launch for launch in scheduler.launches()] == [False, True]
    assert value_of("--out", scheduler.launches()[1]) == "my run"


@pytest.mark.parametrize(("reserve", "limit"), [(600, "3000s"), (4000, "1s")])
def test_the_time_limit_is_what_slurm_has_left_less_the_reserve(scheduler, reserve, limit):
    scheduler.mock_launchers("")
    scheduler.run("cycle.slurm", RESERVE=reserve)
    assert value_of("--time-limit", scheduler.launches()[0]) == limit


def test_a_slurm_job_without_an_end_has_no_time_limit(scheduler):
    scheduler.mock_launchers("")
    scheduler.mock("squeue", "echo NONE")
    assert scheduler.run("cycle.slurm").returncode == 0
    assert "--time-limit" not in scheduler.launches()[0]


def test_a_pbs_job_outlives_the_signal_that_stops_its_run(scheduler):
    scheduler.mock_launchers('kill -USR1 "$PPID"; exit 75')
    assert scheduler.run("cycle.pbs").returncode == 0
    assert len(scheduler.further_jobs()) == 1


def test_a_pbs_job_that_could_not_submit_itself_says_so_before_it_runs(scheduler):
    scheduler.mock_launchers("")
    job = scheduler.run("cycle.pbs", SCRIPT="renamed.pbs")
    assert (job.returncode, scheduler.launches()) == (2, [])
    assert "Set SCRIPT" in job.stderr


@pytest.mark.slow
def test_a_chain_of_pbs_jobs_ends_with_the_bits_of_an_undisturbed_run(scheduler):
    """With the real mpiexec. So short a limit leaves each job one cycle."""
    for restarts in range(3):
        job = scheduler.run("cycle.pbs", restarts, EXPERIMENT=ring(3), TIME_LIMIT="0.001s")
        assert job.returncode == 0, job.stderr
    assert len(scheduler.further_jobs()) == 2
    assert summary(scheduler.work / "run")["ranks"] == 2
    assert summary(scheduler.work / "run")["checksum"] == undisturbed_checksum(3, scheduler.home)


@pytest.mark.parametrize("name", SCALING)
def test_a_scaling_job_launches_the_study_once_and_gives_its_status(scheduler, name):
    scheduler.mock_launchers("exit 2")
    assert scheduler.run(name).returncode == 2
    (launch,) = scheduler.launches()
    assert "-m hpcda bench scaling speedy" in " ".join(launch)
    assert value_of("--out", launch) == "scaling-17"


@pytest.mark.slow
def test_a_pbs_job_starts_wrf_as_a_job_of_its_own(scheduler):
    """With the real mpiexec, both outside and inside."""
    mock_wrf.case(scheduler.work)
    job = scheduler.run("cycle.pbs", wrf="2", EXPERIMENT="(wrf.toml --set cycles=1)")
    assert job.returncode == 0, job.stderr
    assert (scheduler.work / "run/members/001/wrf/rsl.error.0001").read_text() == "task 1 of 2\n"
