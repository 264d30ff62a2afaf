PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check
# Asked for by version, pip takes the CPU build where that is on offer. Failing that, any release will do.
CPU_TORCH := torch==2.13.0

.PHONY: install demo ui test test-quick lint check-wheel bench docs

install: .venv/.installed
	$(BIN)/python -m nowcast_platform.models.tramo

# It compiles the TRAMO kernels itself, beside its other work.
demo: .venv/.installed
	$(BIN)/nowcast demo

ui: install
	$(BIN)/nowcast ui

# Some tests only wait, so three workers suit even two cores. Idle threads would spin on the others' time.
test test-quick: export OMP_NUM_THREADS = 1
test test-quick: export OPENBLAS_NUM_THREADS = 1
test test-quick: export POLARS_MAX_THREADS = 1
test-quick: CHOSEN = -m "not slow"
test test-quick: install .venv/.dev
	$(BIN)/python -m pytest --numprocesses 3 --dist worksteal $(CHOSEN)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

check-wheel:
	PYTHON=$(PYTHON) .ci/check-wheel

# One suite alone: make bench SUITES=tramo
bench: install .venv/.bench
	$(BIN)/python -m nowcast_platform_tests.benchmarks $(SUITES)

docs: .venv/.installed
	$(BIN)/python -m nowcast_platform.warehouse.dictionary > docs/data-dictionary.md

.venv/.installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(PIP) --editable .
	$(BIN)/python -m compileall -q nowcast_platform
	touch $@

.venv/.dev: .venv/.installed
	$(BIN)/python -c "import torch" 2>/dev/null || $(PIP) "$(CPU_TORCH)" || $(PIP) torch
	$(PIP) --editable ".[deep,cluster,dev]"
	touch $@

.venv/.bench: .venv/.dev
	$(PIP) --editable ".[bench]"
	touch $@
