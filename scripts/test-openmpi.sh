#!/bin/sh
# Run the MPI tests under Open MPI. An environment that has the mpich wheel keeps using that.
# usage: test-openmpi.sh ENVIRONMENT
set -eu
python=$(cd "$1" && pwd)/bin/python
cd "$(dirname "$0")/.."

command -v ompi_info >/dev/null || scripts/system-package.sh "Open MPI" openmpi-bin openmpi open-mpi
exec "$python" -m pytest -q tests/parallel/test_openmpi.py
