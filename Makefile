PYTHON ?= python3
VENV ?= .venv
KAFKA_PORT ?= 9092
BIN := $(VENV)/bin
# Tests and benchmarks start hundreds of processes, and without bytecode each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --dist worksteal
# Every module of benchmarks/ that runs by itself. kafka_worker starts idle_agent.
BENCH ?= $(filter-out idle_agent,$(basename $(notdir $(shell grep -l '^if __name__' benchmarks/*.py))))

.PHONY: bench demo demo-kafka kafka quick test lint

demo: $(VENV)/.installed
	$(BIN)/ballot-monitor demo $(ARGS)

demo-kafka: $(VENV)/.installed
	$(BIN)/python -m deploy.kafka.demo $(ARGS)

kafka:
	@KAFKA_PORT=$(KAFKA_PORT) exec $(PYTHON) deploy/kafka/launch.py

# COVERAGE=1 measures the quick tests. Many slow tests wait for a server, so they get more workers than two cores.
test: lint
	$(PYTEST) -n 2 -m 'not slow' $(if $(COVERAGE),--cov --cov-report=term:skip-covered)
	$(if $(COVERAGE),@echo 'The branch coverage above is that of the quick tests alone.')
	$(PYTEST) -n 3 -m slow --durations=20

quick: $(VENV)/.installed-dev
	$(PYTEST) -n 2 -m 'not slow' $(ARGS)

bench: $(VENV)/.installed-dev
	@failed=; for name in $(BENCH); do \
		printf '\n## %s\n\n' $$name; \
		OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.$$name $(ARGS) || failed="$$failed $$name"; \
	done; \
	test -z "$$failed" || { echo "Failed:$$failed" >&2; exit 1; }

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/mkdocs build

.PHONY: docs
docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build

# Keeps each pin that still fits pyproject.toml. ARGS=--upgrade moves them all, and ARGS='-P numpy' one.
.PHONY: lock
lock: | $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --extra dev --universal --python-version 3.11 --no-annotate --quiet \
		--custom-compile-command 'make lock' --output-file requirements.lock $(ARGS)

$(BIN)/uv: | $(BIN)/python
	$(BIN)/pip install --quiet --constraint requirements.lock uv

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/pip install --quiet --constraint requirements.lock --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml requirements.lock | $(BIN)/python
	$(BIN)/pip install --quiet --no-compile --constraint requirements.lock --editable '.[dev]'
	@touch $@ $(VENV)/.installed
