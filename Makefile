# `make` builds the figures and `make test` runs the tests. Each first installs what it needs in .venv.
# CONFIG=my.yaml lays your config over the paper's; ARGS passes flags and targets to `triaxial run`.

BIN := .venv/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check --no-deps
CORE := .venv/.ready
EXTRAS := .venv/.extras
DEV := .venv/.dev
RUN := exec $(BIN)/triaxial run $(if $(CONFIG),--configfile "$(CONFIG)")
# The paper's figures need no optional package. Any other config or profile may.
OWN := $(CONFIG)$(filter --config% -C --profile%,$(ARGS))$(wildcard config.yaml config.yml config.json)
HASH := \#
OWN += $(shell grep -E "^[^$(HASH)]*(units:|kinematics:|products:.*(particles|observation))" config/config.yaml)
READY := $(if $(strip $(OWN)),$(EXTRAS),$(CORE))

.PHONY: figures as-published survey stability stability-check equilibria galaxies mock-galaxies coverage snapshot-copies shape-map report extras test test-cluster lint bench docs gallery

figures: $(READY)
	@$(RUN) $(ARGS)

as-published: $(READY)
	@$(RUN) --configfile config/as_published.yaml $(ARGS)

survey stability equilibria: $(READY)
	@$(RUN) $@ $(ARGS)

galaxies mock-galaxies coverage snapshot-copies: $(EXTRAS)
	@$(RUN) $(subst -,_,$@) $(ARGS)

shape-map stability-check: $(READY)
	@$(RUN) $(subst -,_,$@) $(ARGS)

report: $(READY)
	@$(RUN) --report report.html

extras: $(EXTRAS)

# The two workers fill the cores, so more threads would only wait for each other.
test: $(DEV)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n 2 --dist loadgroup

test-cluster: $(EXTRAS)
	bash tests/cluster/run.sh

lint: $(DEV)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# The manual as a site. Any warning, such as that of a broken link, is an error.
docs: $(DEV)
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir site/.doctrees . site
	@cp site/README.html site/index.html
	@echo "Open site/index.html"

gallery: $(DEV)
	$(BIN)/python docs/examples.py $(or $(ARGS),docs/gallery/[a-z]*.md)

bench: $(DEV)
	$(BIN)/python benchmarks/run.py $(ARGS)

# Each stamp comes last, so a set-up that was interrupted starts again.
$(CORE): requirements.lock pyproject.toml
	@python=$$(sh workflow/scripts/interpreter.sh $(if $(PYTHON),"$(PYTHON)")) && \
		echo "Setting up .venv with $$python" && "$$python" -m venv --clear .venv
	@$(PIP) --requirement requirements.lock
	@$(PIP) --no-build-isolation --editable .
	@$(BIN)/python -m compileall -q src
	@touch $@

$(EXTRAS): $(CORE) requirements-extras.lock
	$(PIP) --requirement requirements-extras.lock
	@touch $@

$(DEV): $(EXTRAS) requirements-dev.lock
	$(PIP) --requirement requirements-dev.lock
	@touch $@
