"""The unit table becomes the roster."""

from .read import read_units

__all__ = ["read_units"]
