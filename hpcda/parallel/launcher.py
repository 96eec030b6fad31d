"""What mpirun or srun tells a process through its environment, before MPI has started."""

import os
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from hpcda.errors import InputError

_TASK_COUNTS = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_TASK_NUMBERS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK", "SLURM_PROCID")
_LAUNCHERS = ("mpiexec", "mpirun", "orterun", "prterun", "srun")


def launched_tasks() -> int:
    """How many copies of this program the launcher started."""
    # A batch script has SLURM_NTASKS too, but is one process. Only a step of srun has a step's id.
    in_step = ("SLURM_NTASKS",) if "SLURM_STEP_ID" in os.environ else ()
    return _first_of((*_TASK_COUNTS, *in_step), 1)


def was_launched() -> bool:
    return any(variable in os.environ for variable in (*_TASK_COUNTS, "PMIX_RANK"))


def task_number() -> int:
    return _first_of(_TASK_NUMBERS, 0)


def find_mpirun() -> str | None:
    """That of this environment, or else any. It is allowed more ranks than there are cores."""
    os.environ.setdefault("OMPI_MCA_rmaps_base_oversubscribe", "1")
    os.environ.setdefault("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe")
    folders = f"{Path(sys.executable).parent}:{os.environ.get('PATH', '')}"
    return shutil.which("mpirun", path=folders)


def launcher_for(ranks: int) -> list[str]:
    """The words before a command that start so many copies of it."""
    if was_launched():
        raise InputError("this command starts its own ranks, so run it without mpirun or srun")
    if ranks == 1:
        return []
    if not (mpirun := find_mpirun()):
        raise InputError(f"{ranks} ranks need mpirun, which was not found")
    return [mpirun, "-n", str(ranks)]


def sleep_while_waiting() -> None:
    """MPICH waits by spinning. With more ranks than cores, that starves the rank waited for.

    Open MPI sees to this itself. The launcher's cores count, as it may have bound each rank to one.
    """
    cores = os.cpu_count() or 1
    with suppress(AttributeError, OSError):
        cores = len(os.sched_getaffinity(0) | os.sched_getaffinity(os.getppid()))
    if _first_of(("MPI_LOCALNRANKS",), 1) > cores:
        for name in ("MPIR_CVAR_CH4_PROGRESS_THROTTLE", "MPIR_CVAR_ENABLE_HEAVY_YIELD"):
            os.environ.setdefault(name, "1")


def _first_of(variables: tuple[str, ...], default: int) -> int:
    values = (os.environ.get(variable, "") for variable in variables)
    return next((int(value) for value in values if value.isdigit()), default)


def output_is_terminal() -> bool:
    """A launcher passes output on through pipes, so ask where its own output goes."""
    if was_launched():
        try:
            process = Path(f"/proc/{os.getppid()}")
            for _ in range(3):
                if (process / "comm").read_text().startswith(_LAUNCHERS):
                    return str((process / "fd/1").readlink()).startswith(("/dev/pts", "/dev/tty"))
                parent = (process / "stat").read_text().rpartition(")")[2].split()[1]
                process = Path("/proc", parent)
        except OSError:
            pass  # there is no /proc, or the launcher is on another node
    return sys.stdout.isatty()
