#!/bin/sh
# Install what is missing, make .venv and build the package. With nothing to do, it is quick.
set -eu
cd "$(dirname "$0")/.."
python=${PYTHON:-python3}

has() { command -v "$1" >/dev/null 2>&1; }

# Install a system package, named for apt, dnf and brew, or else say how to.
install() {
    if has apt-get; then
        command="apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq $2"
    elif has dnf; then
        command="dnf install -y $3"
    elif has brew; then
        brew install "$4" && return
        exit 1
    else
        echo "hpcda needs $1. Install it, or load its module, and try again." >&2
        exit 1
    fi
    echo "Installing $1."
    if [ "$(id -u)" = 0 ]; then
        sh -c "$command" >/dev/null && return
    elif has sudo && sudo -n true 2>/dev/null; then
        sudo sh -c "$command" >/dev/null && return
    fi
    printf 'hpcda needs %s. Type this, and try again:\n    sudo sh -c "%s"\n' "$1" "$command" >&2
    exit 1
}

if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
    echo "hpcda needs Python 3.11 or later. Name one with: make PYTHON=python3.12" >&2
    exit 1
fi
[ -n "${CC:-}" ] || has cc || install "a C compiler" "gcc libc6-dev" gcc gcc
[ -n "${FC:-}" ] || has gfortran || install "gfortran" gfortran gcc-gfortran gcc
"$python" -c 'import ensurepip, os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))' 2>/dev/null ||
    install "Python's headers and venv" "python3-dev python3-venv" python3-devel python

# Use the MPI on PATH, or else bring one.
extras=dev,bufr,prepbufr,grib
case $(command -v mpirun || command -v mpicc || echo "${CRAY_MPICH_DIR:-}") in
"" | "$PWD"/.venv/*) extras=$extras,mpich ;;
esac

[ -x .venv/bin/pip ] || "$python" -m venv .venv
wanted=$({
    echo "$PWD $extras ${CC:-} ${FC:-} ${CFLAGS:-} ${FFLAGS:-} ${LDFLAGS:-} ${HPCDA_ARCH:-}"
    grep -m 1 -E '^(flags|Features)' /proc/cpuinfo 2>/dev/null || true
    find pyproject.toml setup.py cython_kernels fortran_speedy -type f -exec cksum {} + | sort
} | cksum)
if [ "$wanted" != "$(cat .venv/built 2>/dev/null)" ] || ! ls hpcda/_compiled/*.so >/dev/null 2>&1; then
    echo "Installing and building hpcda in .venv. This takes a minute or two."
    .venv/bin/python -m pip install --quiet --editable ".[$extras]"
    echo "$wanted" >.venv/built
fi
