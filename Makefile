PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin

.PHONY: demo forecast ui test lint benchmark-tools

demo: .venv/installed
	$(BIN)/inflation-assets demo

# A publisher that fails should not hold up the forecast from the others.
forecast: .venv/installed
	-$(BIN)/inflation-assets fetch
	$(BIN)/inflation-assets run

ui: .venv/installed
	$(BIN)/inflation-assets ui

test: .venv/installed-dev
	$(BIN)/pytest -n 2

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark-tools: .venv/installed
	$(BIN)/pip install --quiet --editable ".[benchmarks]"

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-dev: .venv/installed
	$(BIN)/pip install --quiet --editable ".[dev]"
	touch $@
