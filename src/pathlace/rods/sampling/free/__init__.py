"""Chains drawn with no constraint."""
