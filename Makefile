# make compare [RECORD=file] [ARGS="--years 1957-2012"]    train and compare every method
# make test                                                every check and test
# make test-lowest                                         the tests, at the lowest versions in pyproject.toml
# make test-newest                                         the tests, at the newest releases
# make d3rlpy                                              test the route from a dataset through d3rlpy to a board
ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
BIN := .venv/$(SCRIPTS)
PYTEST := pytest -n 2 --dist loadfile
CHECK_PYTHON := $(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'hydro-gym needs Python 3.11 or newer: set PYTHON=')"

.PHONY: compare test checks pytest test-lowest test-newest d3rlpy docs policies models dams

compare: .venv/run
	$(BIN)/hydro-gym compare $(if $(RECORD),--record "$(RECORD)") $(ARGS)

test: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(MAKE) -j 2 --no-print-directory checks pytest

checks: .venv/dev
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/mkdocs build --strict --quiet

pytest: .venv/dev
	OMP_NUM_THREADS=1 $(BIN)/$(PYTEST) $(ARGS)

# These tests use what Gymnasium 1.0 lacks: its own autoreset modes, its vector RecordVideo, or a working MO-Gymnasium.
NEWER := (episode_statistics and SameStep) or as_single_environments or equal_to_single_environments \
	or autoreset_modes or counts_as_single_ones or a_mask_after_the_end or vector_record_video or recipes

test-lowest: .venv-lowest/dev
	OMP_NUM_THREADS=1 .venv-lowest/$(SCRIPTS)/$(PYTEST) -k "not ($(NEWER))" $(ARGS)

test-newest:
	$(CHECK_PYTHON)
	$(PYTHON) -m venv --clear .venv-newest
	.venv-newest/$(SCRIPTS)/python tools/install.py newest
	OMP_NUM_THREADS=1 .venv-newest/$(SCRIPTS)/$(PYTEST) $(ARGS)

# d3rlpy pins an old Gymnasium, so it has an environment of its own. Elsewhere these tests are skipped.
d3rlpy: .venv-d3rlpy/dev
	OMP_NUM_THREADS=1 .venv-d3rlpy/$(SCRIPTS)/pytest -s tests/hydro_gym/datasets/test_d3rlpy.py $(ARGS)

docs: .venv/dev
	$(BIN)/mkdocs serve

# Train the shipped policies that lack the full budget. Stop it at any time: it goes on from there.
policies: .venv/dev
	$(BIN)/python -m benchmarks.leaderboard.remake policies $(ARGS)

# Fit the shipped inflow models and learn their PSRs again, from the Romaine's record.
models: .venv/run
	$(BIN)/python -m benchmarks.remake_models "$(RECORD)"

# Make the shipped dams again, from a folder of ResOpsUS files or else from their download.
dams: .venv/run
	$(BIN)/python -m benchmarks.remake_dams $(if $(DATA),--data "$(DATA)")

.venv/pyvenv.cfg:
	$(CHECK_PYTHON)
	$(PYTHON) -m venv .venv

.venv/run: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(BIN)/python tools/install.py run
	touch $@

.venv/dev: pyproject.toml constraints.txt | .venv/pyvenv.cfg
	$(BIN)/python tools/install.py dev
	touch $@ .venv/run

.venv-lowest/dev: pyproject.toml
	$(CHECK_PYTHON)
	$(PYTHON) -m venv --clear .venv-lowest
	.venv-lowest/$(SCRIPTS)/python tools/install.py lowest
	touch $@

.venv-d3rlpy/dev: pyproject.toml
	$(CHECK_PYTHON)
	$(PYTHON) -m venv --clear .venv-d3rlpy
	.venv-d3rlpy/$(SCRIPTS)/python tools/install.py d3rlpy
	touch $@
