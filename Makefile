PYTHON ?= python3
BIN := .venv/bin

.PHONY: lab test lint bench site pictures

lab: .venv/.lab  ## Open the lessons in JupyterLab
	$(BIN)/contourkit lab notebooks $(ARGS)

test: .venv/.test  ## Run the tests
	$(BIN)/pytest -n 2 --dist loadfile $(ARGS)

lint: .venv/.lint  ## Check style, types and layers
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/.test .venv/.bench  ## Measure accuracy, time and memory
	$(BIN)/python -m tests.benchmarks $(ARGS)

site: .venv/.site  ## Build the lessons and the manual as a site, in build/site
	$(BIN)/python -m publishing.site

pictures: .venv/.lab  ## Draw the pictures of the lessons and the manual again
	$(BIN)/python -m publishing.pictures

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv

.venv/.lab: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable .
	touch $@

.venv/.test .venv/.lint .venv/.bench .venv/.site: .venv/.%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --editable '.[$*]'
	touch $@
