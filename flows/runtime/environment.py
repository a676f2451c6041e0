"""Prefect's settings, which must be in place before it is imported."""

import os

_NO_USAGE_REPORTS = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}


def default_usage_reports_off() -> None:
    for name, value in _NO_USAGE_REPORTS.items():
        os.environ.setdefault(name, value)
