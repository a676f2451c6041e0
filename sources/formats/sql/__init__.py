"""Tables from a database query."""
