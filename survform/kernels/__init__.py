"""Arrays in, arrays out: risk sets, partial likelihoods, Newton's method, concordance."""
