PYTHON ?= python3
BIN := .venv/bin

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
	$(BIN)/pytest --numprocesses 2 --dist loadfile -m "not slow"

test: lint docs
	$(BIN)/pytest --numprocesses 2 --dist loadfile

docs: install
	$(BIN)/mkdocs build --strict

# After a change to protocol.proto.
protocol: install
	$(BIN)/python -m grpc_tools.protoc -I wind_rllib/remote --descriptor_set_out=wind_rllib/remote/protocol.desc protocol.proto
