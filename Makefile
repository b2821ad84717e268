PYTHON ?= python3
BIN := .venv/bin
UV := .tools/bin/uv
SKILLMIX := $(BIN)/skillmix
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: demo install test test-slow lint generate bench

demo: install
	$(SKILLMIX) solve problems/bank-hourly.yaml

install: .venv/installed

# The examples are copied into the environment, so a change to one installs again.
.venv/installed: pyproject.toml $(wildcard problems/* examples/*)
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "skillmix needs Python 3.11 or later; set PYTHON")'
	test -x $(UV) || { $(PYTHON) -m venv .tools && .tools/bin/pip install --quiet uv; }
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(UV) pip install --quiet --native-tls --compile-bytecode --python $(BIN)/python \
		--reinstall-package skillmix --editable '.[tracing]' --group dev
	$(BIN)/python -m compileall -q skillmix sim_service opt_service clients/python clients/planner
	touch $@

test: install
	$(BIN)/pytest --numprocesses 2 -m "not slow"

test-slow: install
	$(BIN)/pytest --numprocesses 2 -m slow

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	scripts/check-contract.sh

generate: install
	scripts/generate.sh
	cd clients/typescript && npm ci && npm run generate
	cd clients/go && buf generate

bench: install
	$(UV) pip install --quiet --native-tls --python $(BIN)/python --group bench
	$(BIN)/python -m benchmarks.$(or $(WHAT),solve) $(ARGS)
