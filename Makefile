PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/pip install --constraint constraints.txt --editable
PYTHONS := 3.11 3.12 3.13 3.14
OLDEST := $(firstword $(PYTHONS))
NEWEST := $(lastword $(PYTHONS))

.PHONY: lab test lint bench site pictures lock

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

lock: | $(BIN)/pip  ## Renew constraints.txt with the newest versions, for every Python and system
	$(BIN)/pip install uv
	$(BIN)/uv pip compile pyproject.toml --quiet --upgrade --all-extras --universal --python-version $(OLDEST) \
		--only-binary :all: --no-header --no-annotate --output-file constraints.txt

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit("%d.%d" % sys.version_info[:2] not in "$(PYTHONS)".split())' || \
		{ echo "contourkit needs Python $(OLDEST) to $(NEWEST), and $(PYTHON) is not one. Install one, and name it:"; \
		  echo "    make $(MAKECMDGOALS) PYTHON=python$(NEWEST)"; exit 1; } >&2
	$(PYTHON) -m venv .venv

.venv/.lab: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) .
	touch $@

.venv/.test .venv/.lint .venv/.bench .venv/.site: .venv/.%: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) '.[$*]'
	touch $@
