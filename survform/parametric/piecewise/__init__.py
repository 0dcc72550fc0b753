"""Piecewise constant hazards: `pwexp` and all that is asked of its fit."""
