PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# A strict editable install links each file, so it is redone whenever a file comes or goes.
SOURCES := $(shell find core data solver properties models flowsheets reports cli \
	-type f -not -name '*.pyc' | LC_ALL=C sort | cksum | cut -d ' ' -f 1)
INSTALL = $(BIN)/python -m pip install --quiet --config-settings editable_mode=strict -e
STAMP := build/installed-$(SOURCES)

.PHONY: demo test lint bench clean

demo: $(STAMP)
	@echo "== The steam reformer, as given =="
	@$(BIN)/flowfly run steam_reformer --set optimize=none
	@echo "== The steam reformer, optimised =="
	@$(BIN)/flowfly run steam_reformer --report build/steam_reformer.html

test: $(STAMP)-test
	$(BIN)/pytest -n auto --dist worksteal

lint: $(STAMP)-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(STAMP)-bench
	for script in benchmarks/*.py; do $(BIN)/python $$script || exit; done

clean:
	rm -rf $(VENV) build *.egg-info

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "flowfly needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(STAMP): $(VENV)/pyvenv.cfg pyproject.toml
	$(INSTALL) .
	@rm -f build/installed-* && touch $@

$(STAMP)-%: $(STAMP)
	$(INSTALL) '.[$*]'
	@touch $@
