PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

.PHONY: demo install test test-containers lint bench

demo: install
	$(BIN)/a2c-ucb run paper-6 --out runs/demo --overwrite
	$(BIN)/a2c-ucb verify runs/demo

install: $(VENV)/.product

test: $(VENV)/.dev
	$(BIN)/pytest --quiet --numprocesses 3 --dist worksteal

test-containers: $(VENV)/.dev
	$(BIN)/pytest --quiet -m containers

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p build/typing && ln -sfn ../.. build/typing/a2c_ucb
	$(BIN)/mypy
	$(BIN)/lint-imports

# ONLY="rounds simulator" picks benchmarks. DISROPT needs Open MPI and its headers.
bench: $(VENV)/.dev
	-$(PIP) --requirement benchmarks/requirements.txt
	$(BIN)/python -m benchmarks $(ONLY)

$(VENV)/.product: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "a2c-ucb needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	touch $@

$(VENV)/.dev: $(VENV)/.product
	$(PIP) --editable '.[dev]'
	touch $@
