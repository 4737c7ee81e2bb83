PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test test-slow bench install-dev

demo: $(VENV)/.installed
	$(BIN)/fhnjax sweep sweeps/demo.toml --out demo.zarr --overwrite

test: install-dev
	$(BIN)/pytest -n auto --dist loadfile

test-slow: install-dev
	$(BIN)/pytest -n auto --dist loadfile -m slow

bench: $(VENV)/.installed-bench
	$(BIN)/python -m benchmarks

install-dev: $(VENV)/.installed-dev

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "fhnjax needs Python 3.11 or newer. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --editable '.[$*]'
	touch $@
