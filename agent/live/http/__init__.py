"""A live agent over HTTP: its routes, its status page and its metrics."""
