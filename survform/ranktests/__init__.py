"""Log-rank and weighted tests between groups."""
