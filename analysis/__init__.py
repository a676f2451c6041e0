"""A record becomes results."""
