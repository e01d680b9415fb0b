PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST := .venv-lowest

.PHONY: demo docs pictures test test-slow lint experiments benchmark

demo: $(VENV)/.installed
	$(BIN)/sgjax run sod-gamma --tolerance 5e-4 --field density

test: $(VENV)/.installed-dev
	$(BIN)/python -m pytest -n auto --dist loadfile -m "not thorough and not samples"

test-slow: $(VENV)/.installed-dev $(LOWEST)/bin/python
	$(BIN)/python -m pytest -n auto --dist worksteal -rfEs -m "thorough or samples"
	bash tests/lowest.sh $(LOWEST)

# A warning, such as a broken link, fails it.
docs: $(VENV)/.installed-docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/_sphinx --doctree-dir site/.cache docs site
	rm -r site/.cache

pictures: $(VENV)/.installed-dev
	MPLBACKEND=Agg $(BIN)/python -m tests.samples

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/pyright --pythonpath $(BIN)/python

# The laboratory's records are not part of the project: make experiments SILL=their/folder
experiments: $(VENV)/.installed
	for script in $(filter-out %sill.py,$(wildcard experiments/[a-z]*.py)); do \
	$(BIN)/python $$script || exit 1; done
	$(if $(SILL),$(BIN)/python experiments/triangular_sill.py "$(SILL)",@echo "Without SILL=folder, the triangular sill is left out.")

# PyClaw builds from source, and needs gfortran. For the Monai valley: make benchmark MONAI=its/folder
benchmark: $(VENV)/.installed-benchmark
	for script in $(filter-out %anuga.py %monai_errors.py,$(wildcard experiments/benchmarks/[a-z]*.py)); do \
	$(BIN)/python $$script || exit 1; done
	$(if $(MONAI),$(BIN)/python experiments/benchmarks/against_anuga.py "$(MONAI)" && \
	$(BIN)/python experiments/benchmarks/gradient_cost.py "$(MONAI)" && \
	$(BIN)/python experiments/benchmarks/monai_errors.py "$(MONAI)",@echo "Without MONAI=folder, the Monai valley is left out.")

$(BIN)/python $(LOWEST)/bin/python:
	@$(PYTHON) -c 'import sys; sys.exit(None if sys.version_info >= (3, 11) else \
	"sgjax needs Python 3.11 or later: name one, as in make demo PYTHON=python3.12")'
	$(PYTHON) -m venv $(@:/bin/python=)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
