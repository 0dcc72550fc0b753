"""Counts, rates and survival by interval: life tables and person-years."""
