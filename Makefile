# Each target sets up what it needs in .venv. ARGS goes to Snakemake: make quick ARGS=--dry-run
PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
SNAKEMAKE = $(BIN)/snakemake --cores $(CORES)

.PHONY: all env quick test lint docs report bench bench-study test-lowest test-models test-presets test-readers test-slurm

all: env
	$(SNAKEMAKE) $(ARGS)

env: .venv/installed

quick: env
	$(SNAKEMAKE) --configfile workflow/presets/quick.yaml $(ARGS)

test: .venv/installed-test
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadgroup

lint: .venv/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/lint-imports --no-cache

docs: .venv/installed-docs
	rm -rf site
	OMP_NUM_THREADS=1 $(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site . site
	@echo "Open site/index.html"

report: all
	$(SNAKEMAKE) --report report.html $(ARGS)

bench: .venv/installed-bench
	$(BIN)/python benchmarks/run.py

bench-study: env
	$(BIN)/python benchmarks/study.py $(ARGS)

test-models: .venv/installed-test
	OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 -m models

test-readers: .venv/installed-test
	OMP_NUM_THREADS=1 $(BIN)/pytest -m readers tests/series

# The library's tests on the oldest packages that pyproject.toml allows. ARGS goes to pytest.
test-lowest: .venv/lowest/installed
	OMP_NUM_THREADS=1 .venv/lowest/bin/pytest $(or $(ARGS),--ignore tests/workflow)

test-slurm: .venv/installed-test
	$(BIN)/pytest -m slurm

test-presets: .venv/installed-test
	$(BIN)/pytest -m presets

.venv/installed: pyproject.toml envs/requirements.txt
	@$(if $(wildcard $(BIN)/pip),$(BIN)/python,$(PYTHON)) envs/check.py
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --requirement envs/requirements.txt --editable .
	touch $@

.venv/installed-%: .venv/installed envs/requirements-%.txt
	$(BIN)/pip install --quiet --constraint envs/requirements.txt --requirement envs/requirements-$*.txt
	touch $@

.venv/lowest/installed: pyproject.toml envs/lowest.py
	$(PYTHON) -m venv --clear .venv/lowest
	.venv/lowest/bin/python envs/lowest.py > .venv/lowest/pins.txt
	.venv/lowest/bin/pip install --quiet --constraint .venv/lowest/pins.txt --editable '.[abf,test]'
	touch $@
