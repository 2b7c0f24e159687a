"""A reverse proxy that sends each request to the server that a live agent picks."""
