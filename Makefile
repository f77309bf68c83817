PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-long test-all checks clients test-lowest test-newest lint docs figures

demo: .venv/.run
	$(BIN)/fpbp demo

# Many tests mostly wait for brokers and gateways, so there are more processes than a small machine has cores.
PYTEST = OPENBLAS_NUM_THREADS=1 $(1)/pytest --numprocesses 4 --dist loadfile --no-loadscope-reorder $(PYTEST_FLAGS)

test: CHOICE := -m "not long"
test-long: CHOICE := -m long
test test-long test-all: .venv/.dev
	$(BIN)/python -m compileall -q fpbp_gateway migrations
	$(BIN)/fpbp compile
	$(call PYTEST,$(BIN)) $(CHOICE)

# Outside programs that long tests run: Theengs Gateway, and Home Assistant, whose Python comes from conda-forge.
clients: .venv/theengs/.installed .venv/home-assistant/.installed

.venv/theengs/.installed: | .venv/.dev
	$(PYTHON) -m venv --clear $(@D)
	$(BIN)/uv pip install --quiet --python $(@D)/bin/python TheengsGateway==1.8.0 bleak==3.1.0
	touch $@

.venv/home-assistant/.installed: | .venv/.dev
	rm -rf $(@D)
	micromamba create --quiet --yes --prefix $(CURDIR)/$(@D) --channel conda-forge python=3.14
	$(BIN)/uv pip install --quiet --python $(@D)/bin/python homeassistant==2026.12.2
	$(BIN)/uv pip install --quiet --python $(@D)/bin/python paho-mqtt aiohasupervisor \
		--constraint $(@D)/lib/python3.14/site-packages/homeassistant/package_constraints.txt
	touch $@

# The outside checks that come with the real recordings: compatibility, accuracy, and an ordinary day.
FPBP_DATA ?= ../shared/data
checks: .venv/.dev
	@if [ ! -d "$(FPBP_DATA)/../tools" ]; then echo "No checks: the real recordings are absent; set FPBP_DATA"; else \
		for check in released ratchet day; do $(BIN)/python "$(FPBP_DATA)/../tools/$$check.py" || exit 1; done; fi

# All tests on the lowest or the newest versions that pyproject.toml allows, in an environment of their own.
test-lowest: RESOLUTION := lowest-direct
test-newest: RESOLUTION := highest
test-lowest test-newest: .venv/.dev
	$(BIN)/uv pip compile --quiet --python $(BIN)/python --resolution $(RESOLUTION) --extra dxf --extra ifc --extra postgres \
		--no-header --no-annotate pyproject.toml > .venv/$@.txt
	$(PYTHON) -m venv --clear .venv/$@
	.venv/$@/bin/python -m pip install --quiet --constraint .venv/$@.txt --editable '.[dev]'
	NUMBA_CACHE_DIR=$(CURDIR)/.venv/$@/compiled $(call PYTEST,.venv/$@/bin)

.venv/biome/.installed: | .venv/.dev
	npm install --silent --no-save --no-package-lock --prefix $(@D) @biomejs/biome@2.6.11
	touch $@

lint: .venv/.dev .venv/biome/.installed
	.venv/biome/node_modules/.bin/biome ci --error-on-warnings
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# Writes the manual's reference of commands, settings, parameters and metrics from the code.
docs: .venv/.dev
	$(BIN)/python -m tools.write_reference

# Measures every accuracy figure again, and rewrites the docs' tables and pictures and the README's figures.
figures: .venv/.dev
	$(BIN)/python -m benchmarks.accuracy --write
	$(BIN)/python -m benchmarks.fingerprints --write
	$(BIN)/python -m benchmarks.streams --write
	$(BIN)/python -m benchmarks.rooms --write
	$(BIN)/python -m benchmarks.tags accuracy --write
	$(BIN)/python -m benchmarks.working_day --write
	$(BIN)/python -m benchmarks.diagnosis --write
	$(BIN)/python -m benchmarks.pictures --write
	$(BIN)/python -m benchmarks.headlines

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed; try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/.run
