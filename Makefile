# QGIS lives in the system's Python, which may not be the first one on the PATH.
PYTHON := /usr/bin/python3
export VENV ?= .venv
export QT_QPA_PLATFORM := offscreen
# A measurement that is repeated must really be made again.
calibration covariates slopes outlines evidence promises second-round: export GEOUNCERTAINTY_CACHE_MB := 0
SOURCE := __init__.py core algorithms provider
NAMED := PYTHONPATH=$(CURDIR)/build/path
# A worker takes neighbouring tests, which share fixtures, and then helps the other workers.
JOBS ?= $(shell nproc)
PYTEST = $(VENV)/bin/python -m pytest --numprocesses $(JOBS) --maxprocesses 8 --dist worksteal

.PHONY: demo test test-core pytest lint desktop test-current zip benchmark calibration covariates \
	slopes layers outlines evidence promises second-round variables categories reference interface screenshots

demo:
	bash scripts/setup.sh run
	$(NAMED) $(PYTHON) scripts/demo.py build/demo

test: lint pytest

pytest:
	bash scripts/setup.sh test
	$(PYTEST) $(ONLY)

# Without pytest-qgis, which would start QGIS in every worker, and so without its option.
test-core:
	bash scripts/setup.sh test
	$(PYTEST) -p no:pytest_qgis -o addopts="--import-mode=importlib -ra" $(or $(ONLY),tests/core)

lint:
	bash scripts/setup.sh test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/flake8 --select QGS --extend-ignore QGS201,QGS202 $(SOURCE)
	$(VENV)/bin/bandit --quiet --recursive $(SOURCE)
	cd build/path && $(abspath $(VENV))/bin/lint-imports $(CURDIR)/pyproject.toml --no-cache
	cd build/path && $(abspath $(VENV))/bin/mypy --config-file $(CURDIR)/pyproject.toml \
		$(addprefix geouncertainty/,$(SOURCE))

# Installs the zip in the real desktop, and presses Run in every dialog.
desktop: zip
	bash scripts/setup.sh desktop
	$(PYTHON) scripts/desktop.py build/geouncertainty.zip tests/desktop/tour.py build/desktop

# The tests and the desktop on the QGIS that most users have. QGIS=3.44 takes a later one.
QGIS ?= 3.40
test-current:
	bash scripts/on_qgis.sh $(QGIS) bash -c 'bash scripts/setup.sh test && make desktop pytest'

# The plugin repository needs: make zip EMAIL=... HOMEPAGE=... REPOSITORY=... TRACKER=...
zip:
	python3 scripts/package.py build/geouncertainty.zip --email "$(EMAIL)" \
		--homepage "$(HOMEPAGE)" --repository "$(REPOSITORY)" --tracker "$(TRACKER)"

benchmark:
	bash scripts/setup.sh benchmark
	$(NAMED):$(CURDIR)/build/peers $(PYTHON) benchmarks/run.py $(ONLY)

calibration:
	bash scripts/setup.sh run
	$(NAMED) OPENBLAS_NUM_THREADS=1 $(PYTHON) benchmarks/calibration.py --only "$(ONLY)" $(OPTIONS)

covariates:
	bash scripts/setup.sh benchmark
	$(NAMED) OPENBLAS_NUM_THREADS=1 $(PYTHON) benchmarks/covariates.py $(OPTIONS)

slopes:
	bash scripts/setup.sh benchmark
	$(NAMED) OPENBLAS_NUM_THREADS=1 $(PYTHON) benchmarks/slopes.py $(OPTIONS)

variables:
	bash scripts/setup.sh benchmark
	$(NAMED) OPENBLAS_NUM_THREADS=1 $(PYTHON) benchmarks/variables.py $(OPTIONS)

layers:
	bash scripts/setup.sh run
	$(NAMED) OPENBLAS_NUM_THREADS=1 $(PYTHON) benchmarks/layers.py $(OPTIONS)

categories:
	bash scripts/setup.sh benchmark
	$(NAMED) OPENBLAS_NUM_THREADS=1 $(PYTHON) benchmarks/categories.py $(OPTIONS)

outlines:
	bash scripts/setup.sh run
	$(NAMED) OPENBLAS_NUM_THREADS=1 $(PYTHON) benchmarks/outlines.py $(OPTIONS)

promises:
	bash scripts/setup.sh run
	$(NAMED) OPENBLAS_NUM_THREADS=1 $(PYTHON) benchmarks/promises.py $(OPTIONS)

second-round:
	bash scripts/setup.sh run
	$(NAMED) OPENBLAS_NUM_THREADS=1 $(PYTHON) benchmarks/second_round.py $(OPTIONS)

evidence:
	bash scripts/setup.sh run
	$(NAMED) $(PYTHON) benchmarks/evidence.py $(ONLY)

reference:
	bash scripts/setup.sh run
	$(NAMED) $(PYTHON) scripts/reference.py

interface:
	bash scripts/setup.sh test
	$(NAMED):scripts $(VENV)/bin/python tests/interface.py tests/released/$$(git rev-parse --short=7 HEAD)

# The manual's examples in the desktop of QGIS 3.40, and its pictures from that run.
screenshots: zip
	bash scripts/on_qgis.sh 3.40 bash -c 'bash scripts/setup.sh desktop && \
		$(PYTHON) scripts/desktop.py build/geouncertainty.zip scripts/examples.py build/examples'
	bash scripts/setup.sh pictures
	$(PYTHON) scripts/screenshots.py build/examples docs/images
