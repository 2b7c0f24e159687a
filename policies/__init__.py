"""The built-in policies. Each file uses only `a2c_ucb.api`, and so also runs as a user's own."""
