"""The mathematics, free of I/O. One agent and the simulator run the same code."""
