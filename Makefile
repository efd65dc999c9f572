PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt --editable
INSTALLED := .venv/.installed
READY := .venv/.ready

.PHONY: setup lint kernels test demo kafka bench

setup: $(INSTALLED)

$(INSTALLED): pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: try make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) .
	@touch $@

$(READY): $(INSTALLED)
	$(INSTALL) '.[dev]'
	@touch $@

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

kernels: $(READY)
	$(BIN)/python -c 'from cdstream.planner.warmup import warm_up; warm_up()'

test: $(READY)
	$(MAKE) --jobs 2 lint kernels
	$(BIN)/pytest

demo: $(INSTALLED)
	$(BIN)/cdstream demo

kafka: $(INSTALLED)
	$(BIN)/python -m tools.kafka_broker

bench: $(READY)
	$(BIN)/python -m tools.bench $(ARGS)
