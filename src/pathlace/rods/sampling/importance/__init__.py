"""Sampling on the closure manifold, about the minimizers."""
