"""A Cox model for each cause, and the absolute risks that follow from them."""
