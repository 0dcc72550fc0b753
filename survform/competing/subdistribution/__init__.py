"""Fine-Gray regression: proportional subdistribution hazards."""
