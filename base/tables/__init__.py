"""Users' files as they come: their formats, one kind of table, and notes on each reading."""
