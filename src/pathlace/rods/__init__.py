"""Elastic rods and chains of rigid frames."""
