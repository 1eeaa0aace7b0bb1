PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo docs tutorials test test-mosek test-spark lint

demo: $(VENV)/has-examples
	$(BIN)/riskscore demo

test: $(VENV)/has-test
	$(BIN)/pytest -n auto

# One process, so that one licence token is enough. Without a licence the first line fails.
test-mosek: $(VENV)/has-test
	$(BIN)/riskscore compare --solvers auto,mosek --sizes 2 --time-limit 60
	$(BIN)/pytest tests/solvers/test_bank.py tests/objectives/test_regret.py -k "mosek and not stand"

# It needs Java 17 or later.
test-spark: $(VENV)/has-spark
	SPARK_LOCAL_IP=127.0.0.1 $(BIN)/pytest -m spark

docs: $(VENV)/has-docs
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --doctree-dir build/doctrees docs build/site
	@echo "Open build/site/index.html."

# It needs Chromium, for the pictures of web pages.
tutorials: $(VENV)/has-test
	$(BIN)/python docs/tools/pages.py

lint: $(VENV)/has-test $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	@echo "Installing riskscore and what it needs into $(VENV). This is done once."
	$(BIN)/python -m pip install --editable ".[$*]"
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)
