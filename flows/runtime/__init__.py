"""Runs the steps as Prefect tasks, and tells Prefect how they went.

Importing this turns Prefect's usage reports off, so import it before Prefect. The functions that
run in the caller's process never import it.
"""

from .environment import default_usage_reports_off

default_usage_reports_off()
