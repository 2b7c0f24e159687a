"""What an agent knows of its fleet, and what it sends next. No I/O, no clock."""
