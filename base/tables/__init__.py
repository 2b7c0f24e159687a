"""Users' files as they come: their formats, one kind of table, and an account of each reading."""
