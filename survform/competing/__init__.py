"""Competing risks, as in the R packages cmprsk, prodlim and riskRegression."""
