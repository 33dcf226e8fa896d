"""Stochastic differential equations and general Lagrangians."""
