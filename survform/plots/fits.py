"""Plots of Cox and Fine-Gray fits."""
