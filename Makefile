PYTHON ?= $(shell command -v python3.11 || echo python3)
BIN := .venv/bin

# pip compiles modules on one core, libraries' own tests included, which takes longer than installing them.
define install
	$(BIN)/pip install --quiet --no-compile --editable $(1)
	-@$(BIN)/python -m compileall -qq -j 0 -x '/tests/' .venv/lib inflation_assets
endef

.PHONY: demo forecast ui test lint benchmark-tools

demo: .venv/installed
	$(BIN)/inflation-assets demo

forecast: .venv/installed
	$(BIN)/inflation-assets forecast

ui: .venv/installed
	$(BIN)/inflation-assets ui

# Some tests spend much of their time waiting on a server, so three workers keep two cores busy.
# The kernels are compiled first, or each worker would compile them for itself.
test: .venv/installed-dev
	$(BIN)/python -m inflation_assets.orchestration.warm_up
	$(BIN)/pytest -n 3

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmark-tools: .venv/installed
	$(call install,".[benchmarks]")

.venv/installed: pyproject.toml | $(BIN)/pip
	$(call install,.)
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(call install,".[dev]")
	touch .venv/installed $@

$(BIN)/pip:
	$(PYTHON) -m venv .venv
