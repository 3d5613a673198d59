# `make` builds the figures and `make test` runs the tests. Both set up .venv first.
# CONFIG=my.yaml lays your config over the paper's; ARGS passes flags and targets to Snakemake.

PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
RUN := $(BIN)/triaxial run $(if $(CONFIG),--configfile "$(CONFIG)")

.PHONY: figures as-published survey report test test-cluster lint bench

figures: $(READY)
	$(RUN) $(ARGS)

as-published: $(READY)
	$(RUN) --configfile config/as_published.yaml $(ARGS)

survey: $(READY)
	$(RUN) survey $(ARGS)

report: figures
	$(RUN) --report report.html

test: $(READY)
	$(BIN)/pytest -n 2 --dist loadgroup

test-cluster: $(READY)
	bash tests/cluster/run.sh

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

bench: $(READY)
	$(BIN)/python benchmarks/run.py $(ARGS)

# The stamp comes last, so a set-up that was interrupted starts again from nothing.
$(READY): requirements.lock pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "triaxial needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install --quiet --no-deps --requirement requirements.lock
	$(BIN)/pip install --quiet --no-deps --no-build-isolation --editable .
	$(BIN)/python -m compileall -q src
	touch $@
