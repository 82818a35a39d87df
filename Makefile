# Every target installs what it needs into .venv first.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
PACKAGES ?= -r requirements.txt
INSTALLED := $(VENV)/.installed

.PHONY: book test quick floors lint lab benchmarks install clean

BOOK = $(BIN)/python -m perishlib book $(if $(PARAMETERS),--parameters "$(PARAMETERS)") \
	$(if $(REPOSITORY),--repository "$(REPOSITORY)")

# The site, in _build/html. Options: PARAMETERS=my.yaml REPOSITORY=https://github.com/OWNER/NAME
book: $(INSTALLED)
	$(BOOK) --out _build/html

PYTEST = $(BIN)/python -m pytest -ra -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# Every test, or those of some markers: make test TESTS="not (site or wheel)"
test: $(INSTALLED)
	$(PYTEST) $(if $(TESTS),-m "$(TESTS)")

# The tests that need no kernel, browser, cluster or book.
quick: $(INSTALLED)
	$(PYTEST) -q -m quick

# The tests again, in .venv-floors, with each dependency at the lowest version that we allow.
floors:
	$(MAKE) test VENV=.venv-floors PACKAGES="-e '.[book,cluster,dev]' \
		$$(grep -oE '[a-z-]+>=[0-9.]+' pyproject.toml | sed 's/>=/==/' | xargs)"

lint: $(INSTALLED)
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

# The chapters as executed notebooks, in _lab. JupyterLab opens even if a chapter fails.
lab: $(INSTALLED)
	-$(BOOK) --notebooks _lab
	$(BIN)/python -m jupyterlab --LabApp.default_url=/lab/tree/_lab/index.ipynb $(LAB_OPTIONS)

benchmarks: $(INSTALLED)
	$(BIN)/python -m benchmarks

install: $(INSTALLED)

# Removes the site, the study's results and all compiled code. Keeps .venv.
clean:
	rm -rf _build dist .hypothesis .mypy_cache .pytest_cache .ruff_cache
	find perishlib benchmarks tests -name __pycache__ -prune -exec rm -rf {} +

# pip compiles what it installs to bytecode, without which a kernel is slow to start.
$(INSTALLED): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else "perishlib needs Python 3.11 or later. Name one: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --disable-pip-version-check --compile $(PACKAGES)
	$(BIN)/python -m pip install --disable-pip-version-check --no-deps --editable .
	$(BIN)/python -m compileall -q perishlib
	touch $@
