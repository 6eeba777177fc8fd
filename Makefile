# Each target sets up what it needs in VENV.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint docs experiments benchmarks

demo: $(VENV)/.installed
	$(BIN)/rps-ibm demo

test: $(VENV)/.installed-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist worksteal

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.installed-docs
	$(BIN)/python -m mkdocs build
	@echo "To read and search it at http://localhost:8000: $(BIN)/python -m http.server --bind 127.0.0.1 --directory site"

experiments: $(VENV)/.installed
	$(BIN)/python -m experiments

benchmarks: $(VENV)/.installed-benchmark
	for name in single_run tiles sweeps classification pde forecast; do $(BIN)/python -m experiments.benchmarks.$$name || exit; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
