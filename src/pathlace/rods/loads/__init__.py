"""Rods and chains under an end force: partition functions, force-extension curves and fits."""
