PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
NOTEBOOKS ?= $(wildcard notebooks/*.ipynb)

.PHONY: demo test test-slow test-gpu test-lowest test-newest test-wheel lint docs notebooks bench install-dev

demo: $(VENV)/.installed
	$(BIN)/fhnjax sweep sweeps/demo.toml --out demo.zarr --overwrite

test: install-dev
	$(BIN)/pytest -n auto --dist loadfile

test-slow: install-dev
	$(BIN)/pytest -n auto --dist loadfile -m slow

# JAX's plugin compiles without a GPU. It has a folder of its own, since JAX would warn that it finds none.
test-gpu: install-dev
	version=$$($(BIN)/python -c 'import jaxlib; print(jaxlib.__version__)'); \
	folder=$(abspath $(VENV))/gpu-compiler-$$version; \
	[ -d $$folder ] || $(BIN)/pip install --quiet --no-deps --target $$folder \
		jax-cuda13-pjrt==$$version jax-cuda13-plugin==$$version; \
	PYTHONPATH=$$folder JAX_PLATFORMS=cpu $(BIN)/pytest -n auto -m gpu_compiler

test-lowest:
	.ci/test-lowest

test-newest:
	.ci/test-newest

test-wheel:
	PYTHON=$(PYTHON) .ci/test-wheel

lint: install-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-docs
	$(BIN)/mkdocs build --strict

# The outputs are thrown away, so the files stay as committed.
notebooks: $(if $(NOTEBOOKS),$(VENV)/.installed-notebooks)
	$(if $(NOTEBOOKS),echo $(NOTEBOOKS) | PATH="$(abspath $(BIN)):$$PATH" \
		xargs -n 1 -P 2 $(BIN)/jupyter-execute --timeout=900)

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
	$(BIN)/pip install --quiet --prefer-binary --editable '.[$*]'
	touch $@
