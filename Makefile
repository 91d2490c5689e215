PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PYTEST := $(BIN)/pytest -q -n auto --dist worksteal
SEEDS ?= 1-20

# Compiling modules as they are first used is minutes quicker than having pip compile them all.
export PYTHONDONTWRITEBYTECODE =

.PHONY: study test test-slow test-seeds test-busy lint pytest docs hooks benchmarks-env

# Pass options on with ARGS, as in: make study ARGS="--runs 30"
study: $(VENV)/has-study
	$(BIN)/python -m applications.ensemble_study $(ARGS)

test: $(VENV)/has-test
	@$(MAKE) --no-print-directory -j 2 pytest lint docs

lint: $(VENV)/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

pytest: $(VENV)/has-test
	$(PYTEST) -m "not slow" $(ARGS)

test-slow: $(VENV)/has-test
	$(PYTEST) -m slow $(ARGS)

test-seeds: $(VENV)/has-test
	$(PYTEST) --seeds $(SEEDS) $(ARGS)

test-busy: $(VENV)/has-test
	$(BIN)/python -m tests.busy $(PYTEST) -m "not slow" $(ARGS)

docs: $(VENV)/has-test
	$(BIN)/mkdocs build --strict

hooks: $(VENV)/has-test
	$(BIN)/pre-commit install

benchmarks-env: $(VENV)/has-benchmarks

$(VENV)/has-%: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable ".[$*]"
	@touch $@

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("asktell needs Python 3.11 or later: pass PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
