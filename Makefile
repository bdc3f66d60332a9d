PYTHON ?= python3
BIN := .venv/bin
# Compiling every installed module takes minutes, so Python caches those that it uses instead.
unexport PYTHONDONTWRITEBYTECODE
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --editable

.PHONY: demo test lint docs

demo: .venv/.base
	$(BIN)/eegcpgm demo --out out/demo

test: .venv/.development
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.development
	rm -rf docs/generated out/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning docs out/docs

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv; the first time takes a few minutes."
	$(INSTALL) .
	@touch $@

.venv/.development: pyproject.toml | $(BIN)/python
	@echo "Installing into .venv; the first time takes a few minutes."
	$(INSTALL) ".[test,lint,docs]"
	@touch $@ .venv/.base
