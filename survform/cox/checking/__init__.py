"""Checks of a Cox model: its assumptions, its fit, and the rows that sway it."""
