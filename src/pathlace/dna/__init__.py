"""DNA as a chain of rigid base pairs."""
