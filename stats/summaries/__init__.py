"""Formulas for more than a bounded mean: `permutation`, survival, ratios, quantiles and ranks."""
