"""Stored cells become ids, labels and numbers."""
