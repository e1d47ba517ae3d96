PYTHON ?= python3
CORES ?= all
BIN := .venv/bin

.PHONY: all env test test-slurm lint bench lock

all: env
	$(BIN)/snakemake --cores $(CORES) all

env: .venv/.built

test: env
	$(BIN)/pytest -n 2

test-slurm: env
	$(BIN)/pytest -m slurm

lint: env
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

bench: env
	$(BIN)/python -m tests.benchmarks $(PARTS)

# Needs uv. The lock holds versions and hashes alone, so it works with any package index.
lock:
	uv pip compile pyproject.toml --extra slurm --group dev --universal --python-version 3.11 \
		--generate-hashes --no-header --no-annotate --quiet -o envs/requirements.lock

.venv/.built: envs/requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "csqlib needs Python 3.11 or newer: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --require-hashes --no-deps -r envs/requirements.lock
	$(BIN)/python -m pip install --quiet --no-deps --no-build-isolation --editable .
	touch $@
