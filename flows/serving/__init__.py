"""`trialseal serve`: a Prefect server, the deployments and the runner."""
