"""Minimizers of rods and chains, and Laplace's approximation about them."""
