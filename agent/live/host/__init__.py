"""A live agent on its host: locks, the background thread, sockets and the disk."""
