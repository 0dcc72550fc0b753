"""The Cox model: fitting, and everything that is asked of a fit."""
