# QGIS lives in the system's Python, which may not be the first one on the PATH.
PYTHON := /usr/bin/python3
export VENV ?= .venv
export QT_QPA_PLATFORM := offscreen
SOURCE := __init__.py core algorithms provider
NAMED := PYTHONPATH=$(CURDIR)/build/path

.PHONY: demo test lint test-current zip benchmark calibration evidence reference screenshots

demo:
	bash scripts/setup.sh run
	$(NAMED) $(PYTHON) scripts/demo.py build/demo

test: lint
	$(VENV)/bin/python -m pytest

lint:
	bash scripts/setup.sh test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	$(VENV)/bin/flake8 --select QGS --extend-ignore QGS201,QGS202 $(SOURCE)
	$(VENV)/bin/bandit --quiet --recursive $(SOURCE)
	cd build/path && $(abspath $(VENV))/bin/mypy --config-file $(CURDIR)/pyproject.toml \
		$(addprefix geouncertainty/,$(SOURCE))

test-current:
	bash scripts/test_current.sh

# The plugin repository needs: make zip EMAIL=... HOMEPAGE=... REPOSITORY=... TRACKER=...
zip:
	python3 scripts/package.py build/geouncertainty.zip --email "$(EMAIL)" \
		--homepage "$(HOMEPAGE)" --repository "$(REPOSITORY)" --tracker "$(TRACKER)"

benchmark:
	bash scripts/setup.sh benchmark
	$(NAMED) $(PYTHON) benchmarks/run.py $(ONLY)

calibration:
	bash scripts/setup.sh run
	$(NAMED) OPENBLAS_NUM_THREADS=1 $(PYTHON) benchmarks/calibration.py --only "$(ONLY)"

evidence:
	bash scripts/setup.sh run
	$(NAMED) $(PYTHON) benchmarks/evidence.py $(ONLY)

reference:
	bash scripts/setup.sh run
	$(NAMED) $(PYTHON) scripts/reference.py

screenshots: zip
	bash scripts/setup.sh desktop
	$(PYTHON) scripts/screenshots.py build/geouncertainty.zip docs/images
