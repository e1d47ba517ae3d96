"""Interacting theories: the constrained flow on a curved manifold. docs/curved.md derives it."""
