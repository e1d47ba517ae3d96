"""Polynomials in the components of one site: O(N) symmetric, or general. No physics is here."""
