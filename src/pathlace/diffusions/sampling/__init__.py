"""Exact densities, by bridges along the minimizers."""
