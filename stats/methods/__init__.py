"""The intervals, and the registry that names them."""
