"""The centralized simulator: the matrix form, vectorised over Monte Carlo runs."""
