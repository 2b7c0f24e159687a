"""A network from a user's file, in any of the formats that are read."""
