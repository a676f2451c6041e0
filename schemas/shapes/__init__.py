"""How the tables hold the outcomes: one table, a long one or a log."""
