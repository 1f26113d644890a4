PYTHON ?= python3
BIN := .venv/bin
# tests/scheduling.py forms the groups and orders them.
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadgroup --no-loadscope-reorder

# The Python that made .venv stays its Python, so PYTHON need be given only once.
HAS_VENV := $(wildcard $(BIN)/pip)
# The bounds are those of requires-python. The upper one follows the wheels of Ray and torch.
CHECK_PYTHON := import sys; (3, 11) <= sys.version_info[:2] <= (3, 14) or sys.exit( \
	"wind-rllib needs Python 3.11 to 3.14, but %s is %d.%d. " % ((sys.executable,) + sys.version_info[:2]) \
	+ "$(if $(HAS_VENV),Delete .venv and name,Name) another, as in: make $(MAKECMDGOALS) PYTHON=python3.14")

define pip_install
@$(if $(HAS_VENV),$(BIN)/python,$(PYTHON)) -c '$(CHECK_PYTHON)'
test -e $(BIN)/pip || $(PYTHON) -m venv .venv
$(BIN)/python -m pip install --constraint tested-versions.txt --editable '$(1)'
endef

.PHONY: install demo lint quick test docs protocol

install: .venv/installed

# The product and the development tools.
.venv/installed: pyproject.toml tested-versions.txt
	$(call pip_install,.[dev])
	touch $@ .venv/runtime-installed

# The product alone.
.venv/runtime-installed: pyproject.toml tested-versions.txt
	$(call pip_install,.)
	touch $@

# A second `make demo` continues whatever run is there, or prints its result again.
demo: .venv/runtime-installed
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
