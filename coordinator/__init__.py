"""The coordinator: it opens rounds, recovers from faults and writes the results."""
