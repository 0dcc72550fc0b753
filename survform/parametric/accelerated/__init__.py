"""Accelerated failure time and other location-scale regressions: `survreg`."""
