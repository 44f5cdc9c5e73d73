# make       regenerate every figure, table and claim (ARGS="daulton2022/fig03" narrows it)
# make light the same without torch and TensorFlow: a small install, which leaves out what needs them
# make test  ruff, mypy, nbval and pytest
# make lab   JupyterLab, on the start notebook
# Each creates .venv first if it has to. PYTHON=... names the interpreter to create it from.
# GPflow needs Python 3.11 or 3.12, and `make light` also takes 3.13 and 3.14. If need be, uv gets one.

NEWEST = $(if $(filter light install-light,$(MAKECMDGOALS)),14,12)
SUPPORTED = import sys; sys.exit(not (3, 11) <= sys.version_info[:2] <= (3, $(NEWEST)))
PYTHON ?= $(firstword $(foreach p,python3 python3.11 python3.12 python3.13 python3.14 python,\
	$(shell $(p) -c '$(SUPPORTED)' >/dev/null 2>&1 && echo $(p))) python3)
UV ?= $(shell command -v uv >/dev/null && echo uv || echo build/uv/bin/uv)
VENV ?= .venv
BIN = $(VENV)/bin
READY = $(VENV)/installed
LIGHT = $(VENV)/installed-light
# pip compiles nothing here, so without a cache each process would parse torch or TensorFlow anew.
unexport PYTHONDONTWRITEBYTECODE
PYTEST = REPROLIB_OUT="$(CURDIR)/build/test" OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/python -m pytest -q -n 2

.PHONY: run light test test-exhaustive lab install install-light venv

run: $(READY)
	$(BIN)/python -P -m reprolib run $(ARGS)

light: $(LIGHT)
	$(BIN)/python -P -m reprolib run $(ARGS)

# nbval goes first: the check of each artefact's numbers then reuses what the notebooks wrote.
test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	rm -rf build/test
	$(PYTEST) --dist loadscope --nbval --nbval-current-env notebooks
	$(PYTEST) -m tensorflow
	$(PYTEST) --dist worksteal -m "not tensorflow and not exhaustive"

# Runs each cell of every notebook again. `make test` does that for the methods' notebooks.
test-exhaustive: $(READY)
	$(PYTEST) -m exhaustive

# After `make light`, it installs nothing more.
lab: $(if $(wildcard $(READY)),$(READY),$(if $(wildcard $(LIGHT)),$(LIGHT),$(READY)))
	$(BIN)/python -P -m jupyterlab notebooks/00_start_here.ipynb --notebook-dir .

install: $(READY)
install-light: $(LIGHT)

$(READY): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -m pip install --no-compile -c constraints.txt -e ".[cluster,lab,site,test]"
	touch $(LIGHT) $@

$(LIGHT): pyproject.toml constraints.txt | $(BIN)/pip
	$(BIN)/python -P tools/light.py > $(VENV)/light.txt
	$(BIN)/python -m pip install --no-compile -c constraints.txt -r $(VENV)/light.txt
	$(BIN)/python -m pip install --no-compile --no-deps -e .
	touch $@

# The environment with nothing in it yet.
venv: $(BIN)/pip

$(BIN)/pip:
	@if $(PYTHON) -c '$(SUPPORTED)' 2>/dev/null; then $(PYTHON) -m venv $(VENV); else \
		echo "reprolib needs a Python from 3.11 to 3.$(NEWEST) for this, and '$(PYTHON)' is: $$($(PYTHON) -V 2>&1)" >&2; \
		{ command -v $(UV) >/dev/null || { $(PYTHON) -m venv build/uv && build/uv/bin/pip install -q uv; }; } \
		&& $(UV) venv --seed --allow-existing --python '>=3.11,<3.13' $(VENV) \
		|| { echo "uv could not get one. Install one, then name it: make PYTHON=python3.11" >&2; exit 1; }; \
	fi
