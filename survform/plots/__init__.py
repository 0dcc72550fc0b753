"""Plots: the only code that knows matplotlib, which is imported when a plot is asked for."""
