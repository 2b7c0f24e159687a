"""Comparisons, sweeps, the paper's experiments, and diagnostics."""
