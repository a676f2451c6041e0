"""The outcome table, joined to the roster: one value a unit for each metric."""

from .read import read_outcomes

__all__ = ["read_outcomes"]
