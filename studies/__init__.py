"""Comparisons, diagnostics and reports."""
