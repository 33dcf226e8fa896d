"""Step parameters in, and loops out."""
