"""The process itself: its threads, its garbage, its tie to a supervisor, and users' code."""
