"""Densities from the free chains that end near the target."""
