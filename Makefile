PYTHON ?= python3
BIN := .venv/bin
# The tests run one process a core, so each keeps its linear algebra to one thread.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1

.PHONY: demo test test-lowest lint docs bench notebooks

demo: .venv/.base
	$(BIN)/bayesrel run models/floor-beam/study.toml

# The files keep their order, which ends with the shortest, so that no core waits long for the other.
test: .venv/.test
	$(ONE_THREAD) $(BIN)/python -m pytest -q -n auto --dist loadfile --no-loadscope-reorder

# The same tests, with the lowest version of each dependency that pyproject.toml declares.
LOWEST ?= .venv/lowest
test-lowest: | $(BIN)/python
	$(BIN)/python -m pip install -q uv
	$(BIN)/uv venv -q --clear -p $(BIN)/python $(LOWEST)
	$(BIN)/uv pip compile -q -p $(LOWEST)/bin/python --resolution lowest-direct --no-deps pyproject.toml > $(LOWEST)/lowest.txt
	@# The variational inference of PyMC 5.25, which one test runs, fails with cachetools 7.
	echo 'cachetools<7' >> $(LOWEST)/lowest.txt
	$(BIN)/uv pip install -q -p $(LOWEST)/bin/python -c $(LOWEST)/lowest.txt -e ".[test]"
	$(ONE_THREAD) $(LOWEST)/bin/python -m pytest -q -n auto --dist loadfile --no-loadscope-reorder $(TESTS)

lint: .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

docs: .venv/.docs
	$(ONE_THREAD) $(BIN)/python -m manual

notebooks: .venv/.test
	$(ONE_THREAD) $(BIN)/python -m notebooks.refresh

bench: .venv/.bench
	$(ONE_THREAD) $(BIN)/python -m benchmarks

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayesrel needs Python 3.11 or later: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	@touch $@
