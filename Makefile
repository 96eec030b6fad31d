# make run      set up, then run the default experiment on this machine's cores
# make test     set up, then lint, check types and run all tests
# make setup    the set-up alone
#
# CC, FC, CFLAGS, FFLAGS and HPCDA_ARCH choose the build; see docs/clusters.md.

PYTHON ?= python3
RANKS  ?= $(shell scripts/count-cores.sh)
OUT    ?= runs/twin-$(shell date +%Y%m%d-%H%M%S)

BIN    := $(CURDIR)/.venv/bin
USER_PATH := $(PATH)
export PATH := $(BIN):$(PATH)

# These let Open MPI run as root and on few cores. MPICH ignores them.
export OMPI_ALLOW_RUN_AS_ROOT = 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1
export OMPI_MCA_rmaps_base_oversubscribe = 1
export PRTE_MCA_rmaps_default_mapping_policy = :oversubscribe

.PHONY: run test setup lint clean

run: setup
	mpirun -n $(RANKS) "$(BIN)/python" -m hpcda.cycle --out "$(OUT)"

test: lint
	"$(BIN)/python" -m pytest -q -m "not mpi and not optional"
	mpirun -n 2 "$(BIN)/python" -m mpi4py -m pytest -q -m mpi --with-mpi
	mpirun -n 3 "$(BIN)/python" -m mpi4py -m pytest -q -m mpi --with-mpi

lint: setup
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/mypy"
	"$(BIN)/shellcheck" .ci/run scripts/*.sh jobscripts/*

setup:
	@PATH="$(USER_PATH)" PYTHON="$(PYTHON)" scripts/setup.sh

clean:
	rm -rf .venv build hpcda.egg-info hpcda/_compiled/*.so
