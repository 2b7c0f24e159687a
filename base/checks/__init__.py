"""Refusing bad input: the errors that users see, the stated limits, and names."""
