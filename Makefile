# QGIS lives in the system's Python, which may not be the first one on the PATH.
PYTHON := /usr/bin/python3
export VENV ?= .venv
export QT_QPA_PLATFORM := offscreen
NAMED := PYTHONPATH=$(CURDIR)/build/path

.PHONY: demo test lint zip benchmark screenshots

demo:
	bash scripts/setup.sh run
	$(NAMED) $(PYTHON) scripts/demo.py build/demo

test: lint
	$(VENV)/bin/python -m pytest

lint:
	bash scripts/setup.sh test
	$(VENV)/bin/ruff check .
	$(VENV)/bin/ruff format --check .
	cd build/path && $(abspath $(VENV))/bin/mypy --config-file $(CURDIR)/pyproject.toml \
		$(addprefix geouncertainty/,__init__.py core algorithms provider)

# The plugin repository needs: make zip EMAIL=... HOMEPAGE=... REPOSITORY=... TRACKER=...
zip:
	python3 scripts/package.py build/geouncertainty.zip --email "$(EMAIL)" \
		--homepage "$(HOMEPAGE)" --repository "$(REPOSITORY)" --tracker "$(TRACKER)"

benchmark:
	bash scripts/setup.sh benchmark
	$(NAMED) $(PYTHON) benchmarks/run.py $(ONLY)

screenshots: zip
	bash scripts/setup.sh desktop
	$(PYTHON) scripts/screenshots.py build/geouncertainty.zip docs/images
