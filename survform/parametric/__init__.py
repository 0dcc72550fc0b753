"""Models with a parametric hazard."""
