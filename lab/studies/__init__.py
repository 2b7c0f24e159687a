"""Simulations, comparisons and sweeps, from the plan to the result files."""
