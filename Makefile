PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
# Packages are installed without bytecode, so Python must be free to write it, or every process compiles them anew.
unexport PYTHONDONTWRITEBYTECODE
# The tests already use every core, so further threads would only compete with them.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile
# rpy2 can be built only where R is installed, and which release works depends on R's.
TEST_EXTRAS = dev,docs,netcdf,spark$(shell Rscript -e 'cat(if (getRversion() < "4.5") ",old-r" else ",r")' 2>/dev/null)

.PHONY: compiled demo test test-integration test-install lint docs docs-update help

demo: $(VENV)/.core ## Run a small study, with no Java or R, and print its summary
	$(BIN)/sbevc study run demo --out results/demo

test: compiled ## Run the tests
	$(PYTEST)

test-integration: compiled ## Run the further, slower tests with Spark, R and S3
	$(PYTEST) -m integration

test-install: $(VENV)/.dev ## Install a wheel and a git URL outside the checkout, and run them
	$(BIN)/pytest -m install tests/test_install.py

lint: $(VENV)/.dev ## Run ruff on all code and mypy on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: $(VENV)/.docs ## Build the manual into site/; a broken link or anchor fails
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet --doctree-dir build/doctrees docs site
	@echo Open site/index.html

docs-update: $(VENV)/.core ## Regenerate the reference pages, and the tutorials' outputs and figures
	$(BIN)/python -m docs.tools.update

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.* ## /\1\t/p' $(MAKEFILE_LIST) | expand -t 18

# Code that a process has just compiled can differ in the last bit from that in the cache, and tests compare processes.
compiled: $(VENV)/.dev
	$(BIN)/python docker/warm_caches.py

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("sbevc needs Python 3.11 or later: run make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable .
	@touch $@

$(VENV)/.docs: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[docs]'
	@touch $@ $(VENV)/.core

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --editable '.[$(TEST_EXTRAS)]'
	@touch $@ $(VENV)/.core $(VENV)/.docs

include cluster.mk
