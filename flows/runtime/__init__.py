"""Runs the steps as Prefect tasks, and tells Prefect how they went."""
