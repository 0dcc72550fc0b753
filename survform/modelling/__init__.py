"""What all models share: the recorded call, the base of fits, Wald tests and the concordance."""
