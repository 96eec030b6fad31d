# make run             set up, then run the default experiment on this machine's cores
# make test            set up, then lint, check types and run the quick tests
# make test-slow       the long tests
# make docs            build the manual as a site, in build/site
# make setup           the set-up alone
#
# make test-nodes      run jobs on several nodes, made of network namespaces; as root
# make test-openmpi    run the MPI tests under Open MPI
# make test-wheel      build an sdist and its wheel, install that, and run the main job elsewhere
# make test-oldest     test with the oldest release of each dependency that pyproject.toml allows
# make test-sanitized  test the compiled code with bounds checks and the address sanitiser
#
# The last two take TESTS, as arguments of pytest. CC, FC, CFLAGS, FFLAGS and HPCDA_ARCH choose the
# build; see docs/clusters.md.

PYTHON ?= python3
CORES  := $(shell scripts/count-cores.sh)
RANKS  ?= $(CORES)
OUT    ?= runs/twin-$(shell date +%Y%m%d-%H%M%S)

BIN    := $(CURDIR)/.venv/bin
USER_PATH := $(PATH)
export PATH := $(BIN):$(PATH)

# With more ranks than cores, these let MPICH sleep while it waits. hpcda itself sets them where it
# starts MPI, but pytest's ranks have started it before.
test-slow: export MPIR_CVAR_CH4_PROGRESS_THROTTLE = 1
test-slow: export MPIR_CVAR_ENABLE_HEAVY_YIELD = 1

# These let Open MPI run as root and on few cores. MPICH ignores them.
export OMPI_ALLOW_RUN_AS_ROOT = 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM = 1
export OMPI_MCA_rmaps_base_oversubscribe = 1
export PRTE_MCA_rmaps_default_mapping_policy = :oversubscribe

WORKERS := -q --numprocesses=$(CORES) --dist=worksteal
SERIAL  := $(WORKERS) -m "not mpi and not optional"

.PHONY: run test test-serial test-mpi test-wheel test-oldest test-sanitized lint setup clean
.PHONY: test-slow test-nodes test-openmpi docs

run: setup
	mpirun -n $(RANKS) "$(BIN)/python" -m hpcda.cycle --out "$(OUT)"

# All passes share one cache of spin-ups, which `test` empties, and the many jobs that tests start
# share their bytecode. Ranks that wait for one another are slow on busy cores, so they run last.
test test-slow: export HPCDA_TEST_CACHE = $(CURDIR)/build/test-cache
test test-slow: export PYTHONDONTWRITEBYTECODE =
test: setup
	rm -rf build/test-cache
	@$(MAKE) --no-print-directory --assume-old=setup --jobs=2 lint test-serial
	@$(MAKE) --no-print-directory --assume-old=setup test-mpi

test-serial: setup
	"$(BIN)/python" -m pytest $(WORKERS) -m "not mpi and not optional and not slow"

test-mpi: setup
	mpirun -n 2 "$(BIN)/python" -m mpi4py -m pytest -q -m "mpi and not slow" --with-mpi

test-slow: setup
	"$(BIN)/python" -m pytest $(WORKERS) -m "slow and not mpi and not optional"
	mpirun -n 2 "$(BIN)/python" -m mpi4py -m pytest -q -m "mpi and slow" --with-mpi
	mpirun -n 3 "$(BIN)/python" -m mpi4py -m pytest -q -m mpi --with-mpi

test-nodes: setup
	scripts/test-nodes.sh "$(BIN)/.."

# The set-up comes first, so that it has chosen an MPI before Open MPI is installed.
test-openmpi: setup
	scripts/test-openmpi.sh "$(BIN)/.."

test-wheel: setup
	scripts/test-wheel.sh

test-oldest: setup
	scripts/test-oldest.sh $(SERIAL) $(TESTS)

# The checks slow the model many times, so its seven months of climate are left out.
test-sanitized: TESTS ?= tests/filters tests/geometry tests/models tests/verification \
	tests/operators tests/properties tests/schemes -k "not climate and not slow"
test-sanitized: setup
	scripts/test-sanitized.sh $(SERIAL) $(TESTS)

# From nothing, since Sphinx repeats no warning for a page that has not changed.
docs: setup
	rm -rf build/site build/doctrees
	"$(BIN)/python" -m sphinx --fail-on-warning --quiet --doctree-dir build/doctrees docs build/site
	@echo "The manual is build/site/index.html."

lint: setup
	"$(BIN)/ruff" check .
	"$(BIN)/ruff" format --check .
	"$(BIN)/lint-imports" --no-logo
	@if command -v shellcheck >/dev/null; \
	then shellcheck --external-sources .ci/run scripts/*.sh jobscripts/*; \
	else echo "The shell scripts are not checked, as shellcheck is not installed."; fi
	"$(BIN)/mypy"

setup:
	@PATH="$(USER_PATH)" PYTHON="$(PYTHON)" scripts/setup.sh

clean:
	rm -rf .venv build hpcda.egg-info hpcda/_compiled/*.so
