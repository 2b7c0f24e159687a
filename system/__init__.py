"""The process itself: its threads, its tie to a supervisor, and the users' code that it loads."""
