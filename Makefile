PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint figures

demo: .venv/.run
	$(BIN)/fpbp demo

test: .venv/.dev
	$(BIN)/pytest --numprocesses 2 --dist loadfile $(PYTEST_FLAGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Measures every accuracy figure again, and rewrites the tables and pictures of docs/accuracy.md.
figures: .venv/.dev
	$(BIN)/python -m benchmarks.accuracy --write
	$(BIN)/python -m benchmarks.fingerprints --write

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/.run
