PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: setup lint test demo kafka bench

setup: $(READY)

$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	$(BIN)/pytest

demo: $(READY)
	$(BIN)/cdstream demo

kafka: $(READY)
	$(BIN)/python -m tools.kafka_broker

bench: $(READY)
	$(BIN)/python -m tools.bench $(ARGS)
