"""Runs the steps as Prefect tasks, and tells Prefect how they went.

Importing this turns Prefect's usage reports off, so import it before Prefect. The functions that
run in the caller's process never import it.
"""

import os


def default_usage_reports_off() -> None:
    os.environ.setdefault("DO_NOT_TRACK", "1")
    os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")
    os.environ.setdefault("PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY", "false")
    os.environ.setdefault("PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS", "false")


default_usage_reports_off()
