"""R's printed tables, and the base of every result that prints one."""
