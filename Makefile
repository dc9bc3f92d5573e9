PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo app test lint stubs docs benchmark

demo: .venv/has-base
	$(BIN)/fundsieve demo

app: .venv/has-base
	$(BIN)/fundsieve app

test: .venv/has-test
	$(BIN)/python -m pytest -n auto --dist loadfile

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

stubs: .venv/has-base
	$(BIN)/python -m backtest.config.stubs

docs: .venv/has-docs
	$(BIN)/mkdocs build --strict

benchmark: .venv/has-benchmark
	$(BIN)/python -m benchmarks.waits
	$(BIN)/python -m benchmarks.study
	$(BIN)/python -m benchmarks.other_tools

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
