"""Monte Carlo methods for chains."""
