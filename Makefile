# Every target sets up what it needs. `make sweep ARGS="--sjr -10"` passes other flags.
PYTHON ?= python3
ARGS ?= --sjr -5
BIN := .venv/bin
# Many tests wait on other processes, so even two cores have room for four at a time.
PYTEST := $(BIN)/pytest -q -n 4 --dist worksteal
APT = $(if $(filter 0,$(shell id -u)),,sudo) sh -c 'apt-get update -qq && apt-get install -y -qq $(1)'

.PHONY: sweep test test-slow test-all lint install-check libiio

sweep: .venv/.product
	$(BIN)/hil sweep $(ARGS)

test: .venv/.tools libiio
	$(PYTEST) -m 'not slow'

test-slow: .venv/.tools libiio
	$(PYTEST) -m slow

test-all: test test-slow

lint: .venv/.tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install-check: .venv/.tools
	@command -v git >/dev/null || $(call APT,git)
	bash .ci/install-check

# Only the emulator and real radios need the C library.
libiio: .venv/.product
	@$(BIN)/python -c 'import iio' 2>/dev/null || $(call APT,libiio0)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "hil needs Python 3.11 or later: make PYTHON=python3.11")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || $(call APT,python3-venv)
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	@touch $@

.venv/.tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e '.[dev]'
	@touch $@ .venv/.product
