"""DNA sequences, in any common format."""
