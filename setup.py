"""Finds the package's folders. pyproject.toml holds the rest, but cannot prefix their names."""

from setuptools import find_packages, setup

setup(packages=["trialseal", *(f"trialseal.{name}" for name in find_packages())])
