"""Users' formulas: read safely, differentiated and evaluated."""
