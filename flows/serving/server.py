"""The process in which `trialseal serve` runs `prefect server start`."""

import runpy

from .children import end_with_parent

if __name__ == "__main__":
    end_with_parent()
    runpy.run_module("prefect", run_name="__main__")
