"""Users' text and quantities in, and whole files out."""
