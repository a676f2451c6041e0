"""Files, queries and frames become raw columns. `table.py` is the way in."""
