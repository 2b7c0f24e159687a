"""Messages, keys, bundles and sockets."""
