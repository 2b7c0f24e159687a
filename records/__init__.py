"""The result files, which processes and the simulator write through the same code."""
