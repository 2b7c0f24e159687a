"""Access tables and measurements from users' files."""
