PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt $(PIP_FLAGS)

# The tests start many processes, which should not each compile every module anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test check bench clean

run: $(VENV)/.run
	$(BIN)/epos-fog run --topology ba:50 --workload synthetic --out runs/demo --force

test: $(VENV)/.test
	$(BIN)/python -m pytest --numprocesses 3 --dist loadgroup $(TESTS)

check: $(VENV)/.check
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.speed $(ROWS)

clean:
	rm -rf $(VENV) dist .*_cache

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV) || { rm -rf $(BIN)/python; exit 1; }

$(VENV)/.run: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing into $(VENV); this takes a minute or so, once."
	$(INSTALL) -e .
	@touch $@

$(VENV)/.test $(VENV)/.check $(VENV)/.bench: $(VENV)/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[$*]'
	@rm -f $(BIN)/echo  # ECLYPSE installs a broken script of this name, which would hide the system's
	@touch $@ $(VENV)/.run $(if $(filter check,$*),$(VENV)/.test)
