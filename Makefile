PYTHON ?= python3
OLDEST_PYTHON ?= python3.11
NEWEST_PYTHON ?= $(shell $(PYTHON) .ci/newest_python.py)
CURRENT_COMPOSE ?= build/compose/bin/docker-compose
VENV := .venv
BIN := $(VENV)/bin
PACKAGES := $(filter-out tests benchmarks,$(patsubst %/__init__.py,%,$(wildcard */__init__.py)))
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt

# A short run that touches every dependency.
SHORT_TESTS := \
	tests/test_dependencies.py \
	tests/wire/test_codec.py::test_each_fault_has_its_reason \
	tests/test_docs.py::test_the_committed_compose_file_is_what_deploy_writes \
	tests/test_docs.py::test_the_python_example \
	tests/test_equality.py::test_the_papers_example_equals_the_simulator_and_algorithm_1 \
	tests/scenario/readers/test_inputs.py::test_a_form_gives_its_clean_twins_trace \
	tests/scenario/readers/test_inputs.py::test_a_bad_graph_file_exits_2_with_its_cause \
	tests/scenario/readers/test_readings.py \
	tests/scenario/readers/test_written_files.py \
	tests/agent/live/test_agent.py::test_the_http_routes_check_what_they_are_given \
	tests/agent/live/http/proxy/test_messages.py \
	tests/agent/live/http/proxy/test_process.py::test_a_silent_caller_is_cut_off_and_no_server_is_blamed \
	tests/agent/live/http/test_call.py::test_an_answer_that_breaks_off_is_a_failure_and_is_not_sent_again \
	tests/agent/live/http/test_call.py::test_https_servers_are_verified \
	tests/clients \
	tests/scenario/test_scenario.py::test_a_bad_scenario_exits_2_with_its_cause \
	tests/test_stored.py::test_stored_results_still_verify \
	tests/lab/test_studies.py::test_each_built_in_scenario_draws_only_its_own_warning \
	tests/lab/test_studies.py::test_compare_gives_the_same_numbers_however_the_work_is_split \
	tests/api/test_api.py \
	tests/lab/test_figures.py::test_every_figure_draws_onto_the_callers_axes
# What breaks first: the arithmetic, the protocol, the readers, and one run of real processes.
QUICK_TESTS := \
	tests/test_equality.py::test_the_papers_example_equals_the_simulator_and_algorithm_1 \
	tests/test_stored.py::test_stored_results_still_verify \
	$(patsubst %,tests/bandit/test_%.py,bandit sharing policy_interface) \
	$(patsubst %,tests/scenario/readers/test_%.py,inputs cases) \
	tests/wire/test_codec.py tests/coordinator/test_machines.py tests/agent/live/http/test_routes.py
PYTEST := $(BIN)/pytest --quiet --dist worksteal
WHEELS := install --quiet --disable-pip-version-check --only-binary :all:

.PHONY: demo install test-quick test test-long test-floors test-newest test-containers lint docs bench

demo: install
	$(BIN)/a2c-ucb run paper-6 --out runs/demo --overwrite
	$(BIN)/a2c-ucb verify runs/demo

install: $(VENV)/.product

test-quick: $(VENV)/.dev
	$(PYTEST) --numprocesses 2 $(QUICK_TESTS)

# More workers than cores, since many of these tests mostly wait.
test: $(VENV)/.dev
	$(PYTEST) --numprocesses 4 -m 'not long and not containers'

test-long: $(VENV)/.dev
	$(PYTEST) --numprocesses 3 -m long

# Both start afresh, so that neither tests a Python or a version left from an earlier run.
test-floors:
	$(OLDEST_PYTHON) -m venv --clear .venv-floors
	.venv-floors/bin/python .ci/floors.py dask httpx pandas requests serve > .venv-floors/floors.txt
	.venv-floors/bin/pip $(WHEELS) --constraint .venv-floors/floors.txt --editable '.[test]'
	.venv-floors/bin/pytest --quiet $(SHORT_TESTS)

test-newest:
	$(or $(NEWEST_PYTHON),$(error set NEWEST_PYTHON)) -m venv --clear .venv-newest
	.venv-newest/bin/pip $(WHEELS) --constraint constraints.txt --editable '.[test]'
	.venv-newest/bin/pytest --quiet $(SHORT_TESTS)

test-containers: $(VENV)/.dev $(CURRENT_COMPOSE)
	CURRENT_COMPOSE=$(abspath $(CURRENT_COMPOSE)) $(BIN)/pytest --quiet -m containers

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/lint && mkdir -p build/lint/a2c_ucb && touch build/lint/a2c_ucb/__init__.py
	ln -s $(addprefix ../../../,$(PACKAGES)) build/lint/a2c_ucb
	$(BIN)/mypy
	PYTHONPATH=build/lint $(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/mkdocs build
	@echo "To read it with search, run: $(BIN)/mkdocs serve"

# ONLY="rounds simulator" picks benchmarks. DISROPT needs Open MPI and its headers.
bench: $(VENV)/.dev
	-$(PIP) --requirement benchmarks/requirements.txt
	$(BIN)/python -m benchmarks $(ONLY)

$(VENV)/.product: pyproject.toml setup.py constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "a2c-ucb needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)
	$(PIP) --editable .
	@# As pip does for a wheel. Otherwise each role compiles its own, if PYTHONDONTWRITEBYTECODE is set.
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch $@

$(VENV)/.dev: $(VENV)/.product
	$(PIP) --editable '.[dev]'
	touch $@

build/compose/bin/docker-compose:
	@command -v micromamba >/dev/null || { echo "install micromamba, or set CURRENT_COMPOSE to the path of a current Compose"; exit 1; }
	micromamba create --quiet --yes --prefix ./build/compose --channel conda-forge 'docker-compose>=5'
