"""The SLURM scripts under a private SLURM of one node, on loopback.

apt-get install --no-install-recommends slurmctld slurmd slurm-client munge
pytest -m optional tests/jobscripts    # as root
"""

import os
import re
import shutil
import socket
import subprocess
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path

import mock_wrf
import pytest
from jobscripts.editing import edited, ring, summary, undisturbed_checksum

PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])
PROGRAMS = ("munged", "slurmctld", "slurmd", "sbatch")
MISSING = [program for program in PROGRAMS if not shutil.which(program, path=PATH)]
ENDLESS = ring(1_000_000)

pytestmark = [
    pytest.mark.optional,
    pytest.mark.skipif(bool(MISSING), reason=f"SLURM is not installed: no {', '.join(MISSING)}"),
    pytest.mark.skipif(os.geteuid() != 0, reason="slurmd needs root"),
]

# A requeued job waits for its credential to expire. KillOnBadExit is the harder case for status 75.
CONFIGURATION = """
ClusterName=test
SlurmctldHost={host}(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket={folder}/munge.socket,cred_expire=5
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SlurmdParameters=config_overrides
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MpiDefault=none
KillOnBadExit=1
MailProg=/bin/true
NodeName={host} NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=ALL Default=YES
"""


def wait_until(condition: Callable[[], object], explain: Callable[[], str]) -> None:
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline, explain()
        time.sleep(0.1)


def free_ports() -> list[int]:
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        return [a.getsockname()[1], b.getsockname()[1]]


class Slurm:
    def __init__(self, folder: Path, cleanup: ExitStack) -> None:
        self.folder, self.cleanup = folder, cleanup
        self.env = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM", "SBATCH"))}
        self.env |= {"PATH": PATH, "SLURM_CONF": str(folder / "slurm.conf")}
        host = socket.gethostname().partition(".")[0]
        configuration = CONFIGURATION.format(host=host, ports=free_ports(), folder=folder)
        (folder / "slurm.conf").write_text(configuration)
        (folder / "munge.key-file").touch(0o600)
        (folder / "munge.key-file").write_bytes(os.urandom(128))

        files = ("socket", "key-file", "pid-file", "seed-file")
        self.start("munged", "--foreground", *(f"--{name}={folder}/munge.{name}" for name in files))
        wait_until((folder / "munge.socket").exists, self.logs)
        self.start("slurmctld", "-D")
        self.start("slurmd", "-D")
        wait_until(lambda: self.ask("sinfo", "-h", "-o%T") == "idle", self.logs)

    def start(self, *command: str) -> None:
        with (self.folder / f"{command[0]}.log").open("w") as log:
            daemon = subprocess.Popen(command, env=self.env, stdout=log, stderr=log)
        self.cleanup.callback(daemon.wait)
        self.cleanup.callback(daemon.terminate)

    def logs(self) -> str:
        return "\n".join(path.read_text() for path in self.folder.glob("*.log"))

    def ask(self, *command: str, cwd: Path | None = None) -> str:
        done = subprocess.run(command, env=self.env, cwd=cwd, stdout=subprocess.PIPE, text=True)
        return done.stdout.strip()


class Job:
    def __init__(self, slurm: Slurm, script: Path) -> None:
        self.slurm, self.folder = slurm, script.parent
        self.id = slurm.ask("sbatch", "--parsable", "--ntasks=2", script.name, cwd=self.folder)
        assert self.id, slurm.logs()

    def log(self) -> str:
        return "".join(path.read_text() for path in self.folder.glob("slurm-*.out"))

    def wait_until_cycling(self) -> None:
        wait_until(lambda: "cycles on 2 ranks" in self.log(), self.log)

    def outcome(self) -> tuple[str, int, int]:
        """Its state, exit status and number of restarts, once it has left the queue."""
        wait_until(lambda: not self.slurm.ask("squeue", "--noheader"), self.log)
        facts = dict(re.findall(r"(\w+)=(\w+)", self.slurm.ask("scontrol", "show", "job", self.id)))
        return facts["JobState"], int(facts["ExitCode"]), int(facts["Restarts"])


@pytest.fixture(scope="module")
def cluster():
    # munged wants a socket that everyone can reach, which pytest's own folders do not allow.
    with tempfile.TemporaryDirectory(prefix="slurm-") as folder, ExitStack() as cleanup:
        Path(folder).chmod(0o755)
        yield Slurm(Path(folder), cleanup)


@pytest.fixture
def slurm(cluster):
    yield cluster
    cluster.ask("scancel", "--partition=all")
    wait_until(lambda: not cluster.ask("squeue", "--noheader"), cluster.logs)


def test_a_signalled_job_is_requeued_and_ends_with_the_bits_of_an_undisturbed_run(slurm, tmp_path):
    cycles = 1000
    job = Job(slurm, edited("cycle.slurm", tmp_path, EXPERIMENT=ring(cycles)))
    job.wait_until_cycling()
    slurm.ask("scancel", "--signal=USR1", job.id)
    assert job.outcome() == ("COMPLETED", 0, 1), job.log()
    assert "stopped by SIGUSR1" in job.log()
    assert "going on after cycle" in job.log()
    assert summary(tmp_path / "run")["checksum"] == undisturbed_checksum(cycles, tmp_path)


def test_a_job_short_of_time_is_requeued_as_often_as_allowed(slurm, tmp_path):
    edits = {"EXPERIMENT": ENDLESS, "RESERVE": 12 * 3600, "MAX_RESTARTS": 1}
    job = Job(slurm, edited("cycle.slurm", tmp_path, **edits))
    assert job.outcome() == ("FAILED", 75, 1), job.log()
    first, second = map(int, re.findall(r"stopped by the time limit.* cycle (\d+)", job.log()))
    assert f"going on after cycle {first}" in job.log()
    assert second > first


def test_a_cancelled_job_leaves_a_checkpoint_and_is_not_requeued(slurm, tmp_path):
    job = Job(slurm, edited("cycle.slurm", tmp_path, EXPERIMENT=ENDLESS))
    job.wait_until_cycling()
    slurm.ask("scancel", job.id)
    state, _, restarts = job.outcome()
    assert (state, restarts) == ("CANCELLED", 0), job.log()
    assert "stopped by SIGTERM at a checkpoint" in job.log()


def test_srun_without_a_process_manager_is_refused_with_the_cure(slurm, tmp_path):
    job = Job(slurm, edited("cycle.slurm", tmp_path, EXPERIMENT=ring(3), LAUNCHER="(srun)"))
    assert job.outcome() == ("FAILED", 2, 0), job.log()
    assert job.log().count("srun --mpi=pmi2") == 1
    assert not (tmp_path / "run").exists()


def test_the_scaling_job_leaves_its_study(slurm, tmp_path):
    job = Job(slurm, edited("scaling.slurm", tmp_path, EXPERIMENT="(lorenz96 --max-ranks 2)"))
    assert job.outcome() == ("COMPLETED", 0, 0), job.log()
    assert (tmp_path / f"scaling-{job.id}" / "scaling.json").is_file()


@pytest.mark.parametrize("tasks", [1, 2])
def test_each_rank_starts_wrf_as_a_step_of_its_own(slurm, tmp_path, tasks):
    mock_wrf.case(tmp_path)
    script = edited("cycle.slurm", tmp_path, wrf=str(tasks), EXPERIMENT="(wrf.toml --set cycles=1)")
    job = Job(slurm, script)
    assert job.outcome() == ("COMPLETED", 0, 0), job.log()
    assert summary(tmp_path / "run")["ranks"] == 2 // tasks
    log = (tmp_path / "run/members/001/wrf/rsl.error.0000").read_text()
    assert log.startswith(f"task 0 of {tasks}")
