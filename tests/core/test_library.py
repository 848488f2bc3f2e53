import doctest
import importlib
import pkgutil

import pytest
from geouncertainty import core
from known import ROOT

MODULES = ["geouncertainty.core"] + [
    module.name for module in pkgutil.walk_packages(core.__path__, "geouncertainty.core.")
]


def test_the_examples_in_the_docstrings_run():
    outcomes = [doctest.testmod(importlib.import_module(name)) for name in MODULES]
    assert sum(outcome.failed for outcome in outcomes) == 0
    assert sum(outcome.attempted for outcome in outcomes) > 20


@pytest.mark.parametrize("name", core.__all__)
def test_every_public_name_is_documented(name):
    assert getattr(core, name).__doc__.strip()


def test_the_wheel_lists_every_package_of_the_core():
    project = (ROOT / "pyproject.toml").read_text()
    for marker in (ROOT / "core").rglob("__init__.py"):
        assert f'"geouncertainty.{".".join(marker.parent.relative_to(ROOT).parts)}"' in project


def test_the_two_version_numbers_agree():
    version = (ROOT / "metadata.txt").read_text().partition("\nversion=")[2].split()[0]
    assert f'\nversion = "{version}"' in (ROOT / "pyproject.toml").read_text()
