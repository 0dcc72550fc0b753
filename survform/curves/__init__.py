"""Survival curves, rank tests and life tables."""
