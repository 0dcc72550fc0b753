"""Survival curves for one kind of event, and all that is read from them."""
