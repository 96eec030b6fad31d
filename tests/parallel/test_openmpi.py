"""The MPI tests under Open MPI, whichever MPI this environment has. See `make test-openmpi`."""

import os
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# The first is its name on Debian, where `mpirun` can be another MPI's.
MPIRUN = shutil.which("mpirun.openmpi") or (
    (info := shutil.which("ompi_info")) and Path(info).with_name("mpirun")
)

pytestmark = [
    pytest.mark.optional,
    pytest.mark.skipif(not MPIRUN, reason="Open MPI is not installed"),
]


@pytest.fixture(scope="module")
def shell(tmp_path_factory):
    """Runs commands with this environment's packages, but not its MPI library and launcher."""
    folder = tmp_path_factory.mktemp("openmpi")
    venv.create(folder, symlinks=True)
    lines = (f"import site; site.addsitedir({place!r})\n" for place in site.getsitepackages())
    Path(site.getsitepackages([str(folder)])[0], "borrowed.pth").write_text("".join(lines))
    launcher = folder / "bin/mpirun"  # not a link, beside which it would look for its daemons
    launcher.write_text(f'#!/bin/sh\nexec "{MPIRUN}" "$@"\n')
    launcher.chmod(0o700)
    environment = os.environ | {"PATH": f"{folder / 'bin'}{os.pathsep}{os.environ['PATH']}"}
    environment |= {"PYTEST_DEBUG_TEMPROOT": str(folder), "TMPDIR": str(folder)}
    if sys.platform == "linux":  # the system may have MPICH too
        environment["MPI4PY_LIBMPI"] = "libmpi.so.40"

    def shell(line):
        done = subprocess.run(
            line, shell=True, cwd=ROOT, env=environment, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    asking = "from mpi4py import MPI; print((MPI.get_vendor()[0], MPI.COMM_WORLD.size))"
    assert shell(f"mpirun -n 2 python -c '{asking}'").count("('Open MPI', 2)") == 2
    yield shell
    shutil.rmtree(folder)


@pytest.mark.parametrize("ranks", [2, 3])
def test_the_tests_that_run_on_ranks(shell, ranks):
    shell(f"mpirun -n {ranks} python -m mpi4py -m pytest -q -m mpi --with-mpi")


@pytest.mark.parametrize("name", ["test_launching.py", "test_nodes.py"])
def test_the_tests_that_launch_jobs(shell, name):
    if " passed" not in (printed := shell(f"python -m pytest -q tests/parallel/{name}")):
        pytest.skip(printed)
