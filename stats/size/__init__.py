"""How many units an experiment needs."""
