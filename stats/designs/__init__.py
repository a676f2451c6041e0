"""How units are randomized."""
