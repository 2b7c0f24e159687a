"""Files that survive a crash: atomic writes, locks, checkpoints and versioned JSON."""
