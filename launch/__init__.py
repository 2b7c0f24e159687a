"""Bundles, container files and the local supervisor."""
