"""A file of measurements, from its header to each agent's rewards."""
