"""Users' files as they come: one decoder for text, one reader for tables."""
