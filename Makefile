# make compare [RECORD=file] [ARGS="--years 1957-2012"]    train and compare every method
# make test                                                every check and test
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: compare test docs policies models

compare: .venv/run
	$(BIN)/hydro-gym compare $(if $(RECORD),--record "$(RECORD)") $(ARGS)

test: .venv/dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/mkdocs build --strict --quiet
	OMP_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadfile $(ARGS)

docs: .venv/dev
	$(BIN)/mkdocs serve

# Train the shipped policies again, at the full budget: about an hour of one core.
policies: .venv/run
	$(BIN)/hydro-gym compare --budget full --out runs/shipped --overwrite
	cp runs/shipped/policies/*.npz hydro_gym/data/policies/

# Fit the shipped inflow models and learn their PSRs again, from the Romaine's record.
models: .venv/run
	$(BIN)/python -m benchmarks.remake_models "$(RECORD)"

$(BIN)/python:
	$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'hydro-gym needs Python 3.11 or newer: set PYTHON=')"
	$(PYTHON) -m venv .venv

.venv/run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[rl]"
	touch $@

.venv/dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[rl,onnx,cluster,dev]"
	touch $@ .venv/run
