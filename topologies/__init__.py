"""Digraphs: their files, generators and diagnostics."""
