#!/bin/sh
# Install what is missing, make .venv and build the package. With nothing to do, it is quick.
set -eu
cd "$(dirname "$0")/.."
python=${PYTHON:-python3}

has() { command -v "$1" >/dev/null 2>&1; }
install() { scripts/system-package.sh "$@"; }

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "hpcda needs Python 3.11 or later. Name one with: make PYTHON=python3.12" >&2
    exit 1
fi
[ -n "${CC:-}" ] || has cc || install "a C compiler" "gcc libc6-dev" gcc gcc
[ -n "${FC:-}" ] || has gfortran || install "gfortran" gfortran gcc-gfortran gcc
"$python" -c 'import ensurepip, os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' 2>/dev/null ||
    install "Python's headers and venv" "python3-dev python3-venv" python3-devel python

[ -x .venv/bin/pip ] || "$python" -m venv .venv
wanted=$({
    echo "$PWD ${CC:-} ${FC:-} ${CFLAGS:-} ${FFLAGS:-} ${LDFLAGS:-} ${HPCDA_ARCH:-}"
    grep -m 1 -E '^(flags|Features)' /proc/cpuinfo 2>/dev/null || true
    find pyproject.toml setup.py cython_kernels fortran_speedy -type f -exec cksum {} + | sort
} | cksum)
if [ "$wanted" != "$(cat .venv/built 2>/dev/null)" ] || ! ls hpcda/_compiled/*.so >/dev/null 2>&1; then
    echo "Installing and building hpcda in .venv. This takes a minute or two."
    .venv/bin/python -m pip install --quiet --editable ".[dev,bufr,prepbufr,grib]"
    echo "$wanted" >.venv/built
fi
# Where Python may not write bytecode, every rank of every run would compile the package anew.
.venv/bin/python -m compileall -q hpcda >/dev/null || true
scripts/choose-mpi.sh .venv
