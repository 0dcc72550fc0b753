"""Several states: the paths of subjects, state probabilities and Cox models."""
