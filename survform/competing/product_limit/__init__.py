"""`prodlim` and its result."""
