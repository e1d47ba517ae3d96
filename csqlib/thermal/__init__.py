"""A thermal field, its links and counterterms, and approximations cheaper than the flow."""
