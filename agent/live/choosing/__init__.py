"""Which arm to use, which are failing, and what each is worth. No I/O, no clock."""
