"""Results as broom lays them out, and tables for a paper."""
