"""The register: a static site of all experiments, for readers who may not see the data."""
