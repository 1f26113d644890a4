PYTHON ?= python3
BIN := .venv/bin
# tests/scheduling.py forms the groups and orders them.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

.PHONY: install demo lint quick test docs protocol

install: .venv/installed

.venv/installed: pyproject.toml tested-versions.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --constraint tested-versions.txt --editable '.[dev]'
	touch $@

# A second `make demo` continues whatever run is there, or prints its result again.
demo: install
	$(BIN)/wind-rllib train $(if $(wildcard runs/demo/config.yaml),--resume,field) --out runs/demo

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

quick: lint
	$(PYTEST) -m "not slow" $(PYTEST_FLAGS)

test: lint docs
	$(PYTEST) --durations 20 $(PYTEST_FLAGS)

docs: install
	$(BIN)/mkdocs build --strict

# After a change to protocol.proto.
protocol: install
	$(BIN)/python -m grpc_tools.protoc -I wind_rllib/remote --descriptor_set_out=wind_rllib/remote/protocol.desc protocol.proto
