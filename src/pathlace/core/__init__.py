"""What every model shares: solvers, statistics, results and errors."""
