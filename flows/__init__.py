"""The order of the steps, the schedule and the deployments."""

from .runtime.environment import default_usage_reports_off

default_usage_reports_off()
