PYTHON ?= python3
BIN := .venv/bin
# The tests start hundreds of processes. Where Python is told to keep no bytecode, each would compile the sources again.
pytest = $(1)/python -m compileall -q coopsdr && $(1)/pytest -n 2 --dist worksteal

.PHONY: run test test-all test-lowest lint

run: .venv/installed
	$(BIN)/coopsdr run

test: .venv/installed
	$(call pytest,$(BIN)) -m "not slow"

test-all: .venv/installed
	$(call pytest,$(BIN))

# Another numba cannot use the same compiled kernels, and would replace them.
test-lowest: export NUMBA_CACHE_DIR = $(CURDIR)/.venv-lowest/kernels
test-lowest: .venv-lowest/installed
	$(call pytest,.venv-lowest/bin) -m "not slow"

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

.venv-lowest/installed: pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	$(PYTHON) .ci/lowest.py > .venv-lowest/constraints.txt
	.venv-lowest/bin/pip install --quiet --constraint .venv-lowest/constraints.txt --editable '.[test]'
	touch $@
