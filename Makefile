VENV ?= .venv
export VENV
BIN := $(VENV)/bin
# Let Open MPI run in a container (as root) and with more ranks than cores.
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
export OMPI_MCA_rmaps_base_oversubscribe := 1
export PRTE_MCA_rmaps_default_mapping_policy := :oversubscribe
export PATH := $(abspath $(BIN)):$(PATH)

MANUAL ?= out/manual

.PHONY: setup demo docs lint test test-slow test-installs

setup:
	@bash .ci/setup.sh

demo: setup
	mkdir -p out
	mpiexec -n 2 $(BIN)/hexhpc front --orientation 10 --mu 0.1 --nu 1.6 --ky 0.85 --out out/front.h5
	$(BIN)/hexhpc plot out/front.h5 --out out/front.png

$(VENV)/has-sphinx: setup.cfg | setup
	$(BIN)/python -m pip install -q -e '.[docs]' --config-settings editable_mode=compat \
		"numpy==$$($(BIN)/python -c 'import numpy; print(numpy.__version__)')"
	touch $@

docs: $(VENV)/has-sphinx
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env -q docs $(MANUAL)
	@echo "the manual is at $(MANUAL)/index.html"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: lint
	$(BIN)/python -m pytest -n 2 -q

test-slow: setup
	@bash .ci/slurm.sh
	$(BIN)/python -m pytest -m slow -v --durations=10

test-installs:
	@bash .ci/installs.sh
